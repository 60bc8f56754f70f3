package doctor

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/prometheus/procfs"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

// running is the gateway that runs with this configuration. The zero value means that none does.
type running struct {
	pid int
	// status is nil if the gateway was found only among the processes. Then silence says why.
	status  *gateway.Status
	silence error
}

func (r running) found() bool { return r.pid != 0 }

func (e *exam) findGateway(ctx context.Context) running {
	status, err := e.fetchStatus(ctx)
	if err == nil && e.isOurs(status) {
		return running{pid: status.PID, status: status}
	} else if err == nil {
		err = fmt.Errorf("another gateway answers at %s", e.config.Admin.Listen)
	}
	for _, p := range e.processes() {
		if sameFile(fileOf(p), e.file) {
			return running{pid: p.PID, silence: err}
		}
	}
	return running{}
}

func (e *exam) fetchStatus(ctx context.Context) (*gateway.Status, error) {
	address, err := e.ownListener(ctx, e.config.Admin.Listen)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	return gateway.FetchStatus(ctx, address, e.config.Admin.Token.Reveal())
}

// ownListener returns where to reach a listener of this machine's. It never returns another machine's address.
func (e *exam) ownListener(ctx context.Context, listen string) (string, error) {
	host, port, _ := net.SplitHostPort(listen)
	switch address := e.bound(ctx, host); {
	case address.IsUnspecified():
		return net.JoinHostPort("127.0.0.1", port), nil
	case e.isLocal(address):
		return net.JoinHostPort(address.String(), port), nil
	}
	return "", fmt.Errorf("%s is not an address of this machine", host)
}

// isOurs tells this site's gateway from another site's that has the same admin.listen.
func (e *exam) isOurs(status *gateway.Status) bool {
	return status.PID > 0 && slices.ContainsFunc(e.config.SIP.Listen, func(l gatewayconfig.Endpoint) bool {
		return slices.ContainsFunc(status.SIP, func(url string) bool { return strings.HasSuffix(url, fmt.Sprint(":", l.Port)) })
	})
}

// processes is empty where there is no proc file system.
func (m machine) processes() procfs.Procs {
	system, err := procfs.NewFS(m.proc)
	if err != nil {
		return nil
	}
	all, _ := system.AllProcs()
	return all
}

func (m machine) process(pid int) (procfs.Proc, error) {
	system, err := procfs.NewFS(m.proc)
	if err != nil {
		return procfs.Proc{}, err
	}
	return system.Proc(pid)
}

// fileOf returns the configuration file of a process that is `mcptt-gateway run`, or "".
func fileOf(p procfs.Proc) string {
	words, _ := p.CmdLine() // A process may end at any time.
	if len(words) < 2 || words[1] != "run" || !strings.Contains(filepath.Base(words[0]), "mcptt") {
		return ""
	}
	file := "gateway.yaml"
	for _, word := range words[2:] {
		if word = strings.TrimPrefix(word, "--config="); !strings.HasPrefix(word, "-") {
			file = word
		}
	}
	if filepath.IsAbs(file) {
		return file
	}
	if dir, _ := p.Cwd(); dir != "" {
		return filepath.Join(dir, file)
	}
	return ""
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func (e *exam) checkGateway(context.Context) (list []Finding) {
	r := e.running()
	it := subject(fmt.Sprint("process ", r.pid))
	switch {
	case !r.found():
		return subject("").ok("not running")
	case r.status == nil:
		return it.note("it runs, but gives no status: "+r.silence.Error(), "if admin.listen or admin.token has changed, restart the gateway")
	case !r.status.Ready:
		list = it.fault("it runs, but is not ready: "+r.status.Problem, "read its log, and mend the other faults here")
	default:
		list = it.ok("running and ready")
	}
	if p, err := e.process(r.pid); err == nil && fileOf(p) != "" && !sameFile(fileOf(p), e.file) {
		list = append(list, it.note("it was started with "+fileOf(p), "stop it before you run this file, which has the same ports")...)
	}
	return append(list, worded(Note, r.status.Problems, "")...)
}
