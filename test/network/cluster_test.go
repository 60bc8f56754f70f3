//go:build linux

package network

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The last numbers of the addresses in examples/cluster, and of one that it does not know.
const (
	core, access = 1, 2
	node1, node2 = 11, 12
	controlling  = 20
	stranger     = 99
)

// subnet is the first three numbers of a cluster's addresses.
type subnet string

var subnets atomic.Int32

func newSubnet() subnet { return subnet(fmt.Sprintf("127.1.%d", subnets.Add(1))) }

func (s subnet) host(number int) string { return fmt.Sprintf("%s.%d", s, number) }
func (s subnet) sip(number int) string  { return s.host(number) + ":5060" }

// cluster is examples/cluster, as its own command starts it.
type cluster struct {
	subnet
	t       *testing.T
	printed string
}

func startCluster(t *testing.T) *cluster {
	t.Helper()
	c, dir := &cluster{subnet: newSubnet(), t: t}, t.TempDir()
	start := launch(t, dir, "env", "NET="+string(c.subnet), "GATEWAY="+rig.Binary(t), "TMPDIR="+dir, "GORACE=atexit_sleep_ms=0",
		filepath.Join(rig.Root(t), "examples", "cluster", "start"))
	start.until("the cluster is up", func() bool {
		c.printed = read(t, start.output)
		return strings.Contains(c.printed, "Ctrl-C")
	})
	t.Cleanup(func() {
		for _, name := range []string{"kamailio", "controlling", "node-1", "node-2"} {
			log := c.file(name + ".log")
			if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") || t.Failed() {
				t.Errorf("%s.log:\n%s", name, log)
			}
		}
	})
	return c
}

func (c *cluster) find(pattern string) string {
	c.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(c.printed)
	require.NotNil(c.t, match, "no %s in\n%s", pattern, c.printed)
	return match[1]
}

func (c *cluster) file(name string) string { return read(c.t, c.find(`Files and logs +(.+)`), name) }

// console signs in at a node with the token of a printed link, and waits until calls can reach it.
func (c *cluster) console(name string, node int) *rig.Console {
	c.t.Helper()
	console := rig.Prepare(c.t).Console(name, consoleclient.Options{
		URL: "http://" + c.host(node) + ":8080/", Token: c.find(name + `.*#token=(\w+)`),
	})
	awaitAffiliation(console, rig.Fire)
	rig.Until(c.t, name+" is registered", func() bool { return c.holds(node, strings.ToLower(name)) })
	return console
}

// holds asks the registrar whether a node has registered a user (RFC 3261 §10.2.3).
func (c *cluster) holds(node int, user string) bool {
	c.t.Helper()
	query := rig.NewPeer(c.t, c.sip(core), rig.ID(user), rig.At(c.host(node2))).To(rig.ID(user))
	query.Contact = ""
	bindings := login{"node", c.file("node.password")}.send(c.t, query, "REGISTER", rig.None).Expect(200)
	return strings.Contains(strings.Join(bindings.Headers("Contact"), ","), c.sip(node))
}

func (c *cluster) signal(name string, signal syscall.Signal) {
	c.t.Helper()
	pid, err := strconv.Atoi(strings.TrimSpace(c.file(name + ".pid")))
	require.NoError(c.t, err)
	require.NoError(c.t, syscall.Kill(pid, signal))
}

func TestCallsBetweenTwoNodes(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	dana, morgan := c.console("Dana", node1), c.console("Morgan", node2)

	dana.Must(callFire)
	caller, member := connected(dana), connected(morgan)
	require.Equal(t, []string{rig.Fire, rig.ID("dana")}, []string{member.call.Group, member.call.Peer})
	require.Contains(t, member.call.Session, c.sip(controlling))
	caller.talksTo(t, member, 500)
	member.talksTo(t, caller, 900)
	dana.Must(protocol.LeaveCall{Call: caller.call.Call})
	morgan.ExpectCall(protocol.StateEnded)

	morgan.Must(protocol.SetAlert{Group: rig.Fire, Active: true})
	require.Equal(t, rig.ID("morgan"), rig.Await[protocol.Alert](dana, nil).User)

	morgan.Close()
	rig.Until(t, "the node withdraws Morgan", func() bool { return !c.holds(node2, "morgan") })
}

func TestACallPassesADeadNode(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	morgan, dana := c.console("Morgan", node2), c.console("Dana", node2)
	c.console("Dana", node1) // The latest registration, and so the first to be tried.
	c.signal("node-1", syscall.SIGKILL)
	morgan.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("dana")})
	connected(morgan).talksTo(t, connected(dana), 700)
	require.True(t, c.holds(node1, "dana"))
}

func TestADrainingNodeHandsOver(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	morgan, leaving := c.console("Morgan", node2), c.console("Dana", node1)
	morgan.Must(callFire)
	running, speaker := connected(leaving), connected(morgan)
	c.signal("node-1", syscall.SIGTERM)
	rig.Await[protocol.Draining](leaving, nil)
	speaker.talksTo(t, running, 700)

	dana := c.console("Dana", node2)
	dana.Must(protocol.StartCall{Session: running.call.Session, Kind: callFire.Kind, Target: rig.Fire})
	moved := connected(dana)
	leaving.Close()
	rig.Until(t, "the node withdraws Dana", func() bool { return !c.holds(node1, "dana") })
	speaker.talksTo(t, moved, 1100)
}

func TestARadioReachesAConsoleThroughKamailio(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	dana, engine := c.console("Dana", node1), login{"engine", c.find(`password (\w+)`)}
	radio := rig.NewPeer(t, c.sip(access), rig.ID("morgan"), rig.At(c.host(stranger))) // It claims to be Morgan.
	media, dialog := rig.NewMedia(t, radio.Host), radio.To("sip:participating@example.org")
	wish := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, CallingUser: rig.ID("morgan")}
	media.Learn(engine.send(t, dialog, "INVITE", rig.Multipart(media.SDP(), wish.Body())).Expect(200))
	listener := connected(dana)
	require.Equal(t, rig.ID("engine"), listener.call.Peer)

	media.SendControl(floor.Message{Type: floor.Request})
	media.SkipToFloor(floor.Granted)
	media.Say(rig.Tone(t, rig.AMRWB, 600, burstFrames)...)
	hears(t, listener, rig.Opus, 600)
	dana.Must(protocol.LeaveCall{Call: listener.call.Call})
	dialog.ExpectBye()

	// As a controlling function's MESSAGE, this would raise Morgan's alert on Dana's console.
	forged := rig.Info{RequestURI: rig.ID("dana"), CallingUser: rig.ID("morgan"), CallingGroup: rig.Fire, More: rig.Flag("alert-ind", true)}
	engine.send(t, radio.To("sip:dana@"+c.sip(node1)), "MESSAGE", forged.Body()).Expect(403)
	genuine := rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", true)}
	engine.send(t, radio.To("sip:participating@example.org"), "MESSAGE", genuine.Body()).Expect(200)
	require.Equal(t, rig.ID("engine"), rig.Await[protocol.Alert](dana, nil).User)
}
