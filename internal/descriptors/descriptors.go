// Package descriptors keeps some of the process's file descriptors for urgent calls.
//
// It counts nothing. The system always gives out the lowest free number, so it is enough
// that all other sockets are refused the highest numbers. Like the limit that it divides,
// the reserve belongs to the whole process.
package descriptors

import (
	"errors"
	"math"
	"sync/atomic"
	"syscall"
)

const (
	// forFiles are kept beside the reserve, for records, state, certificates and look-ups.
	forFiles = 32
	// forConnections are kept from ordinary calls and sessions, so that a dispatcher can still connect.
	forConnections = 64
)

// ErrShort means that only reserved descriptors are free.
var ErrShort = errors.New("no free file descriptor")

// Remedy is for the log.
const Remedy = "raise the limit on open files (LimitNOFILE, or ulimit -n)"

// Shares divides a limit. Each field is the first number that its kind of socket may not have.
type Shares struct{ Media, Connections int }

// Divide keeps as many descriptors as are wanted, up to a third of the limit.
func Divide(limit, wanted int) Shares {
	connections := limit - min(wanted, limit/3) - min(forFiles, limit/16)
	return Shares{Media: connections - min(forConnections, limit/16), Connections: connections}
}

// Limit is RLIMIT_NOFILE, which Go has raised as far as it may.
func Limit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

var reserve atomic.Int64

// Reserve says how many descriptors urgent calls want.
func Reserve(wanted int) { reserve.Store(int64(wanted)) }

// current reads the limit afresh, since an operator can change that of a running process.
func current() Shares { return Divide(Limit(), int(reserve.Load())) }

// AdmitsMedia reports whether an ordinary call or a session may keep a socket that it has just opened.
func AdmitsMedia(descriptor int) bool { return descriptor < current().Media }

// AdmitsConnection reports whether a connection that was just accepted may be kept.
func AdmitsConnection(conn syscall.Conn) bool { return below(conn, current().Connections) }

// AdmitsStranger is [AdmitsConnection] for a peer who must leave room for the known ones.
func AdmitsStranger(conn syscall.Conn) bool { return below(conn, current().Media) }

func below(conn syscall.Conn, first int) (admitted bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(descriptor uintptr) { admitted = int(descriptor) < first }) // It fails only once closed.
	}
	return admitted
}
