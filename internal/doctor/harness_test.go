package doctor

import (
	"context"
	"encoding/json"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// Addresses of the machine that the tests pretend to be, and of others. Nothing is sent to any of them.
const (
	ownPrivate, neighbour = "10.9.0.5", "10.9.0.6"
	router, stranger      = "203.0.113.9", "203.0.113.77"
)

// site is a healthy site of consoles alone, on a machine that can reach only loopback.
type site struct {
	machine
	t       *testing.T
	dir     string
	root    rig.Map
	timeout time.Duration
	// dns is the address of its DNS server.
	dns string
}

// zone has each name's address. The value of an SRV name is a host and a port.
type zone map[string]string

func newSite(t *testing.T, names zone) *site {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir(), timeout: rig.Patience, dns: serveDNS(t, names)}
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		if !netip.MustParseAddrPort(address).Addr().IsLoopback() {
			return syscall.ENETUNREACH
		}
		return nil
	}}
	dialer.Resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return dialer.DialContext(ctx, network, s.dns)
	}}
	s.machine = machine{
		resolver: dialer.Resolver, connect: dialer.DialContext, networks: []netip.Prefix{netip.MustParsePrefix(ownPrivate + "/24")},
		proc: filepath.Join(s.dir, "proc"), openFiles: 65536, user: os.Geteuid(), freeSpace: func(string) (uint64, error) { return 1 << 30, nil },
		missingCodecs: func() []codec.Library { return nil }, clockInSync: func() (bool, error) { return true, nil },
	}
	s.write("proc/sys/net/ipv4/ip_local_port_range", "32768\t60999\n")
	sip := "udp://" + rig.FreeAddress(t)
	s.root = rig.Map{
		"sip": rig.Map{"listen": sip}, "admin": rig.Map{"listen": rig.FreeAddress(t)}, "state_dir": "state",
		"pf": rig.Map{
			"uri": rig.ParticipatingURI, "state_dir": "state", "upstream": rig.Map{"uri": rig.ControllingURI, "next_hop": sip},
			"console": rig.Map{"listen": rig.FreeAddress(t), "webrtc": rig.FreeAddress(t)},
			"groups":  []rig.Map{{"id": rig.Fire}},
			"users":   []rig.Map{{"id": rig.ID("bob"), "groups": rig.Fire, "tokens": strings.Repeat("0", 64)}},
		},
		"cf": rig.Map{
			"uri": rig.ControllingURI, "state_dir": "state", "participating": []rig.Map{{"uri": rig.ParticipatingURI, "next_hop": sip}},
			"groups": []rig.Map{{"id": rig.Fire, "members": rig.ID("bob")}},
		},
	}
	return s
}

func (s *site) write(name, text string) string {
	path := filepath.Join(s.dir, name)
	require.NoError(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// place finds a dotted key. The plugins' sections are "pf" and "cf".
func (s *site) place(path string) (rig.Map, string) {
	keys, node := strings.Split(path, "."), s.root
	for _, key := range keys[:len(keys)-1] {
		if node[key] == nil {
			node[key] = rig.Map{}
		}
		node = node[key].(rig.Map)
	}
	return node, keys[len(keys)-1]
}

func (s *site) set(path string, value any) *site {
	node, key := s.place(path)
	if node[key] = value; value == nil {
		delete(node, key)
	}
	return s
}

func (s *site) get(path string) string {
	node, key := s.place(path)
	return node[key].(string)
}

func (s *site) run() Report {
	file := rig.Map{"plugins": []rig.Map{{"name": "participating", "config": s.root["pf"]}, {"name": "controlling", "config": s.root["cf"]}}}
	for key, value := range s.root {
		if key != "pf" && key != "cf" {
			file[key] = value
		}
	}
	text, err := json.Marshal(file)
	require.NoError(s.t, err)
	return s.examine(s.t.Context(), s.write("gateway.yaml", string(text)), s.timeout)
}

// expect wants a line with this result and text. Unless that is a fault, its check must have found none.
func (s *site) expect(result Result, text string) {
	s.t.Helper()
	report := s.run()
	i := slices.IndexFunc(report, func(f Finding) bool { return f.Result == result && strings.Contains(f.String(), text) })
	require.GreaterOrEqual(s.t, i, 0, "no %s with %q in:\n%s", result, text, report)
	for _, f := range report {
		require.False(s.t, f.Result == Fault && f.Remedy == "", "a fault without a remedy: %s", f)
		require.False(s.t, f.Result == Fault && result != Fault && f.Check == report[i].Check, "%s", report)
	}
}

// serveUDP answers each datagram with what reply returns, unless that is nil.
func serveUDP(t *testing.T, reply func([]byte) []byte) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			if answer := reply(buffer[:n]); answer != nil {
				_, _ = conn.WriteTo(answer, from)
			}
		}
	}()
	return conn.LocalAddr().String()
}

func serveDNS(t *testing.T, names zone) string {
	return serveUDP(t, func(query []byte) []byte {
		var m dnsmessage.Message
		if m.Unpack(query) != nil || len(m.Questions) != 1 {
			return nil
		}
		q := m.Questions[0]
		m.Response, m.Authoritative, m.Additionals = true, true, nil
		header := dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}
		switch value, known := names[strings.TrimSuffix(q.Name.String(), ".")]; {
		case !known:
			m.RCode = dnsmessage.RCodeNameError
		case q.Type == dnsmessage.TypeA:
			m.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: netip.MustParseAddr(value).As4()}}}
		case q.Type == dnsmessage.TypeSRV:
			host, port, _ := net.SplitHostPort(value)
			record := &dnsmessage.SRVResource{Target: dnsmessage.MustNewName(host + "."), Port: netip.MustParseAddrPort("0.0.0.0:" + port).Port()}
			m.Answers = []dnsmessage.Resource{{Header: header, Body: record}}
		}
		answer, _ := m.Pack()
		return answer
	})
}

func portOf(address string) string { return address[strings.LastIndex(address, ":"):] }
