package keys_test

import (
	"encoding/base64"
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// callSite is a gateway whose group Fire is protected. Bob and Carol have keys of their own, and Dave has none.
type callSite struct {
	*rig.Gateway
	t      *testing.T
	keys   keystest.Keys
	dir    string
	output string // The folder of the records and the trace.
	gmk    mikey.Key
}

// startCallSite gives Fire's GMK to these members.
func startCallSite(t *testing.T, members []string, options ...rig.Option) *callSite {
	t.Parallel()
	s := &callSite{t: t, keys: keystest.Domain(t), output: t.TempDir()}
	s.dir, s.gmk = s.keys.Dir(rig.ID("bob"), rig.ID("carol")), s.keys.NewGMK()
	for _, member := range members {
		s.give(member, s.gmk, mikey.Parameters{Activation: time.Now().Add(-time.Hour)})
	}
	s.Gateway = rig.Start(t, append([]rig.Option{
		rig.Set("participating.groups", []rig.Map{{"id": rig.Fire, "protect": true}, {"id": rig.Ops, "type": "chat"}}),
		rig.Set("participating.keys", rig.Map{"dir": s.dir, "gms": keystest.GMS}),
		rig.Set("participating.records.file", filepath.Join(s.output, "records")), rig.Set("trace.file", filepath.Join(s.output, "trace")),
		rig.Set("participating.mcpc.t55", "4s"), rig.Set("participating.mcpc.t56", "4s"),
		rig.Set("carol.answer", "automatic"), rig.Set("bob.rights.emergency", true), rig.Set("dave.rights.emergency", true),
	}, options...)...)
	return s
}

func (s *callSite) give(user string, gmk mikey.Key, parameters mikey.Parameters) string {
	return s.keys.WriteGMK(s.dir, rig.Fire, gmk, rig.ID(user), parameters)
}

// readFolder spares the wait until the gateway looks by itself.
func (s *callSite) readFolder() { s.Signal(syscall.SIGHUP) }

func (s *callSite) console(user string) *rig.Console {
	return s.Console(user, consoleclient.Options{Lines: 3})
}

// invite offers RTP/SAVP, with a key message unless that is nil.
func (s *callSite) invite(info rig.Info, keyMessage []byte) *rig.Call {
	call := s.Controller.NewCall()
	if keyMessage != nil {
		call.Attributes = []string{"a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(keyMessage)}
	}
	return call.StartWith(call.Draft("INVITE", rig.Multipart(callSecure(call.SDP()), info.Body())))
}

// accept answers the gateway's INVITE, which must offer RTP/SAVP.
func (s *callSite) accept() *rig.Call {
	s.t.Helper()
	call := s.Controller.ExpectCall()
	require.Contains(s.t, call.Request.Body, " RTP/SAVP ")
	info := rig.Info{SessionType: call.Request.Element("session-type")}
	call.Request.Accept(rig.Multipart(callSecure(call.Answer(call.Request.Message)), info.Body()))
	return call
}

// expectNoKeyWritten stops the gateway, and returns its records.
func (s *callSite) expectNoKeyWritten(keys ...mikey.Key) (records string) {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	s.Wait()
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(s.output, name))
		require.NoError(s.t, err)
		require.NotEmpty(s.t, data)
		return string(data)
	}
	all := s.Log() + read("records") + read("trace")
	for _, key := range keys {
		secret := key.Secret()
		for _, form := range []string{string(secret), hex.EncodeToString(secret), strings.ToUpper(hex.EncodeToString(secret)), base64.RawStdEncoding.EncodeToString(secret[:15])} {
			require.False(s.t, strings.Contains(all, form), "%v was written", key)
		}
	}
	return read("records")
}

func callSecure(description rig.Body) rig.Body { return description.Replace("RTP/AVP", "RTP/SAVP") }

func callKeyMessage(t *testing.T, m *rig.Message) []byte {
	t.Helper()
	found := regexp.MustCompile(`a=key-mgmt:mikey (\S+)`).FindStringSubmatch(m.Body)
	require.NotNil(t, found, m.Body)
	message, err := base64.StdEncoding.DecodeString(found[1])
	require.NoError(t, err)
	return message
}

// callDesk is a console in one call.
type callDesk struct {
	*rig.Console
	t       *testing.T
	shown   protocol.Call
	line    *rig.Line
	connect []byte // The key message in its Connect.
}

func callEnter(t *testing.T, console *rig.Console) *callDesk {
	t.Helper()
	d := &callDesk{Console: console, t: t, shown: console.ExpectCall(protocol.StateConnected)}
	d.line = console.Line(d.shown.Line)
	d.connect = d.line.ExpectConnect().KeyMessage
	return d
}

const callFramesSaid = 14

// callExpectPitch reads on until it hears a tone, past what is left of the one before.
func callExpectPitch(t *testing.T, hertz int, hear func(int) [][]byte, pitch func([][]byte) int) {
	t.Helper()
	for heard := hear(5); pitch(heard) != hertz; {
		heard = append(heard, hear(1)...)
	}
}

func (d *callDesk) expectTone(hertz int) {
	d.t.Helper()
	callExpectPitch(d.t, hertz, d.line.Hear, func(heard [][]byte) int { return rig.Pitch(d.t, rig.Opus, heard) })
}

func callExpectTone(t *testing.T, m *rig.Media, hertz int) {
	t.Helper()
	callExpectPitch(t, hertz, m.Hear, func(heard [][]byte) int { return rig.Pitch(t, rig.AMRWB, heard) })
}

func callSay(t *testing.T, m *rig.Media, hertz int) {
	m.Say(rig.Tone(t, rig.AMRWB, hertz, callFramesSaid)...)
}

// press asks for the floor, which a scripted server, unless it is nil, grants.
func (d *callDesk) press(server *rig.Call) {
	d.t.Helper()
	d.Must(protocol.Transmit{Calls: []uint64{d.shown.Call}})
	d.line.SendControl(floor.Message{Type: floor.Request})
	if server != nil {
		server.SkipToFloor(floor.Request)
		server.SendControl(floor.Message{Type: floor.Granted})
	}
	d.line.SkipToFloor(floor.Granted)
}

func (d *callDesk) say(hertz int) { d.Say(rig.Tone(d.t, rig.Opus, hertz, callFramesSaid)...) }

func (d *callDesk) awaitFault(fault protocol.KeyFault) {
	d.t.Helper()
	rig.Await(d.Console, func(c protocol.Call) bool { return c.KeyFault == fault && c.State == protocol.StateConnected })
}
