package demo_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/demo/field"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const lines = 8

func launch(t *testing.T, flags ...string) *rig.Process {
	free := []string{"demo", "--sip-port=0", "--admin-port=0", "--http-port=0", "--webrtc-port=0", "--log-level=debug"}
	return rig.Launch(t, t.TempDir(), append(free, flags...)...)
}

// desk is a dispatcher who has opened one of the demo's links.
type desk struct {
	*consoleclient.Client
	t      *testing.T
	speech [lines + 1]chan []byte
}

func signIn(t *testing.T, demo *rig.Process, link int) *desk {
	demo.AwaitLog("Ctrl-C")
	links := regexp.MustCompile(`(http://127\.0\.0\.1:\d+/)#token=(\S+)`).FindAllStringSubmatch(demo.Log(), -1)
	require.Len(t, links, 2)
	rig.Until(t, "the radios' sessions", func() bool { return strings.Count(demo.Log(), "session established") >= 2*len(field.Units) })
	d := &desk{t: t}
	for i := range d.speech {
		d.speech[i] = make(chan []byte, 2000)
	}
	var err error
	d.Client, err = consoleclient.Dial(d.patience(), consoleclient.Options{
		URL: links[link][1], Token: links[link][2], Lines: lines,
		OnRTP: func(line int, packet *rtp.Packet) { d.speech[line] <- packet.Clone().Payload },
	})
	require.NoError(t, err)
	t.Cleanup(d.Close)
	return d
}

func (d *desk) patience() context.Context {
	ctx, cancel := context.WithTimeout(d.t.Context(), 2*rig.Patience)
	d.t.Cleanup(cancel)
	return ctx
}

func await[E consoleclient.Event](d *desk, match func(E) bool) E {
	d.t.Helper()
	event, err := consoleclient.Await(d.patience(), d.Client, match)
	require.NoError(d.t, err)
	return event
}

func (d *desk) connected(group string) protocol.Call {
	d.t.Helper()
	return await(d, func(c protocol.Call) bool { return c.Group == group && c.State == "connected" })
}

func (d *desk) floor(call protocol.Call, kind floor.Type) floor.Message {
	d.t.Helper()
	return await(d, func(f consoleclient.Floor) bool { return f.Line == call.Line && f.Type == kind }).Message
}

// hears waits for a unit's turn on the floor, and checks that sound came.
func (d *desk) hears(call protocol.Call, unit string) {
	d.t.Helper()
	taken := d.floor(call, floor.Taken)
	require.Equal(d.t, field.ID(unit), taken.GrantedParty)
	await(d, func(f consoleclient.Floor) bool {
		return f.Line == call.Line && f.Type == floor.Idle && *f.Sequence > *taken.Sequence
	})
	d.hearsSound(call)
}

func (d *desk) hearsSound(call protocol.Call) {
	d.t.Helper()
	decoder, err := codec.NewDecoder(rig.Opus)
	require.NoError(d.t, err)
	loud := 0
	rig.Until(d.t, "half a second of sound", func() bool {
		for len(d.speech[call.Line]) > 0 {
			samples, err := decoder.Decode(nil, <-d.speech[call.Line])
			require.NoError(d.t, err)
			if slices.Max(samples) > 1000 {
				loud++
			}
		}
		return loud >= 25
	})
}

func (d *desk) do(command protocol.Command) {
	d.t.Helper()
	_, err := d.Do(d.patience(), command)
	require.NoError(d.t, err)
}

func (d *desk) send(call protocol.Call, kind floor.Type) {
	require.NoError(d.t, d.SendFloor(call.Line, floor.Message{Type: kind}))
}

func TestThePlay(t *testing.T) {
	t.Parallel()
	dana := signIn(t, launch(t), 0)
	fire := dana.connected(field.ID("fire"))
	dana.hears(fire, "engine-1")

	dana.send(fire, floor.Request)
	dana.floor(fire, floor.Granted)
	dana.send(fire, floor.Release)
	dana.hears(fire, "engine-1")

	dana.do(protocol.StartCall{Kind: "private", Target: field.ID("workshop"), FullDuplex: true, Answer: "manual"})
	dana.hearsSound(dana.connected(""))
	medical := dana.connected(field.ID("medical"))
	require.True(t, medical.Decrypted)
	dana.hears(medical, "ambulance-7")

	alert := await[protocol.Alert](dana, nil)
	require.Equal(t, field.ID("patrol-4"), alert.User)
	require.InDelta(t, 48.137, alert.Location.Latitude, 0.001)
	await(dana, func(c protocol.Call) bool { return c.Group == field.ID("police") && c.Urgency == "emergency" })
}

func TestTwoDispatchersInAQuietDemo(t *testing.T) {
	t.Parallel()
	demo := launch(t, "--quiet")
	dana, morgan := signIn(t, demo, 0), signIn(t, demo, 1)
	dana.do(protocol.StartCall{Kind: "prearranged", Target: field.ID("fire"), ImplicitFloor: true})
	talking, listening := dana.connected(field.ID("fire")), morgan.connected(field.ID("fire"))
	dana.floor(talking, floor.Granted)
	require.Equal(t, field.ID("dana"), morgan.floor(listening, floor.Taken).GrantedParty)
	morgan.send(listening, floor.Request)
	require.EqualValues(t, 1, morgan.floor(listening, floor.QueuePositionInfo).Queue.Position)

	// An emergency reaches a radio as a call on demand, and is answered all the same.
	morgan.Close()
	dana.do(protocol.StartCall{Kind: "private", Target: field.ID("workshop"), Urgency: "emergency"})
	dana.connected("")

	file := regexp.MustCompile(`Configuration +(\S+)`).FindStringSubmatch(demo.Log())[1]
	require.FileExists(t, file)
	demo.Signal(syscall.SIGINT)
	require.Zero(t, demo.Wait())
	_, err := os.Stat(file)
	require.ErrorIs(t, err, os.ErrNotExist)
}

func TestTheProtectedGroupsRadioAlsoTakesClearCalls(t *testing.T) {
	t.Parallel()
	demo := launch(t)
	dana, morgan := signIn(t, demo, 0), signIn(t, demo, 1)
	dana.do(protocol.StartCall{Kind: "prearranged", Target: field.ID("medical"), Urgency: "emergency", ImplicitFloor: true})
	talking, listening := dana.connected(field.ID("medical")), morgan.connected(field.ID("medical"))
	require.True(t, talking.Decrypted)
	dana.do(protocol.Transmit{Calls: []uint64{talking.Call}})
	dana.floor(talking, floor.Granted)
	frame := rig.Tone(t, rig.Opus, 500, 1)[0]
	rig.Until(t, "Dana's speech at Morgan's console", func() bool {
		require.NoError(t, dana.SendOpus(frame))
		time.Sleep(codec.FrameDuration)
		for len(morgan.speech[listening.Line]) > 0 {
			if slices.Equal(frame, <-morgan.speech[listening.Line]) {
				return true
			}
		}
		return false
	})
	dana.send(talking, floor.Release)
	dana.hearsSound(talking)

	dana.do(protocol.StartCall{Kind: "private", Target: field.ID("ambulance-7"), FullDuplex: true})
	private := dana.connected("")
	require.False(t, private.Decrypted)
	dana.hearsSound(private)
}

func TestBusyPortIsNamedWithItsFlag(t *testing.T) {
	t.Parallel()
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer busy.Close()
	port := busy.Addr().(*net.TCPAddr).Port
	demo := launch(t, fmt.Sprintf("--sip-port=%d", port))
	require.Equal(t, 1, demo.Wait())
	require.Contains(t, demo.Log(), fmt.Sprintf("port %d is already in use; choose another with --sip-port", port))
}

func TestThePlayOutlivesItsPlugins(t *testing.T) {
	t.Parallel()
	admin := rig.FreeAddress(t)
	_, port, _ := net.SplitHostPort(admin)
	demo := launch(t, "--admin-port="+port)
	demo.Admin = admin
	demo.AwaitReady()
	for _, name := range []string{"participating", "controlling"} {
		before := demo.PluginPID(name)
		demo.SignalPlugin(name, syscall.SIGKILL)
		rig.Until(t, name+" to be replaced", func() bool { return !slices.Contains([]int{0, before}, demo.PluginPID(name)) })
	}
	demo.AwaitReady()
	dana := signIn(t, demo, 0)
	dana.hears(dana.connected(field.ID("fire")), "engine-1")
}
