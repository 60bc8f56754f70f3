package netns

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// Neighbour is a further network namespace, joined to the tests' own by a link.
type Neighbour struct {
	// Link names the link's interface, in both namespaces.
	Link string

	t     testing.TB
	tasks chan func()
}

var neighbours atomic.Int32

// NewNeighbour makes one that lasts until the test ends. The link has addresses from 198.18.0.0/15 (RFC 2544).
func NewNeighbour(t testing.TB) *Neighbour {
	t.Helper()
	number := neighbours.Add(1)
	n := &Neighbour{Link: fmt.Sprint("neighbour", number), t: t, tasks: make(chan func())}
	go func() {
		runtime.LockOSThread() // For good: the thread holds the namespace, and ends with this goroutine.
		for task := range n.tasks {
			task()
		}
	}()
	t.Cleanup(func() { close(n.tasks) })

	var thread int
	var err error
	n.Do(func() { thread, err = unix.Gettid(), unix.Unshare(unix.CLONE_NEWNET) })
	require.NoError(t, err)
	raise := func(end int) {
		IP(t, fmt.Sprintf("address add 198.18.%d.%d/24 dev %s", number%256, end, n.Link), "link set "+n.Link+" up")
	}
	IP(t, fmt.Sprintf("link add %s type veth peer name %[1]s netns %d", n.Link, thread))
	raise(1)
	n.Do(func() { raise(2) })
	return n
}

// Do runs a task in the namespace, to which the sockets that it opens then belong.
func (n *Neighbour) Do(task func()) {
	returned := make(chan bool)
	n.tasks <- func() {
		ok := false
		defer func() { returned <- ok }()
		task()
		ok = true
	}
	if !<-returned {
		n.t.FailNow()
	}
}
