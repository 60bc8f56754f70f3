package sipua_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const asPlugin = "serve-as-plugin"

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == asPlugin {
		plugin.Serve(&selfCaller{})
		return
	}
	os.Exit(m.Run())
}

// selfCaller is a plugin that calls itself through the host's sockets, so that
// both roles of the UA meet the real transactions.
type selfCaller struct {
	plugin.Plugin
	loop  *loop.Loop
	ua    *sipua.UA
	auth  *sipua.Authenticator
	call  sipua.Request
	story []string
}

func sdp(port int) []byte { return fmt.Appendf(nil, "v=0\r\nm=audio %d RTP/AVP 0\r\n", port) }

func (p *selfCaller) Start(_ context.Context, h plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	p.loop, p.auth = loop.Start(setup.Log), sipua.NewAuthenticator("realm")
	p.ua = sipua.New(sipua.Config{Loop: p.loop, Host: h, Setup: setup, OnRequest: p.serve, Drop: func(string) {}})
	listener := setup.Listeners[0]
	p.call = sipua.Request{
		URI: "sip:callee@" + listener.Advertised + ";transport=" + string(listener.Transport), From: "sip:caller@example.org",
		Credentials: &sipua.Credentials{Username: "caller", Password: "secret"}, ContentType: "application/sdp", Body: sdp(1),
	}
	return plugin.Routes{Rest: true}, nil
}

func (p *selfCaller) note(format string, values ...any) {
	p.story = append(p.story, fmt.Sprintf(format, values...))
}

// dial makes a call and changes it. The callee hangs up, and the next call is cancelled.
func (p *selfCaller) dial() {
	p.ua.Invite(p.call, sipua.InviteHandler{OnAnswer: func(d *sipua.Dialog, _ *sipua.Message) {
		p.note("answered")
		d.SetHandler(sipua.DialogHandler{OnEnd: func(end sipua.End) {
			p.note("%s %d", end.Cause, end.Message.ReasonCause())
			var second *sipua.Invitation
			p.call.Headers = []sipua.Header{sipua.H("Answer-Mode", "Manual")}
			second = p.ua.Invite(p.call, sipua.InviteHandler{OnProvisional: func(*sipua.Message) { second.Cancel() }})
		}})
		d.ReInvite(sipua.Request{ContentType: "application/sdp", Body: sdp(2)}, sipua.ReInviteHandler{
			OnFinal: func(response *sipua.Message) { p.note("changed %d", response.Status) },
		})
	}})
}

func (p *selfCaller) serve(in *sipua.Incoming) {
	if _, ok := p.auth.Check(in, func(string) (string, bool) { return "secret", true }); !ok {
		return
	}
	in.Respond(sipua.Response{Status: 180})
	if in.Header("Answer-Mode") == "Manual" {
		in.OnCancel(func() { p.note("cancelled") })
		return
	}
	answer := sipua.Response{ContentType: "application/sdp", Body: sdp(3)}
	var d *sipua.Dialog
	d = in.Accept(answer, sipua.DialogHandler{OnRequest: func(change *sipua.Incoming) {
		change.Respond(answer)
		d.Bye(486)
	}})
}

func (p *selfCaller) Receive(event plugin.Event)   { p.ua.Receive(event) }
func (p *selfCaller) Health(context.Context) error { return nil }
func (p *selfCaller) Close() error                 { return nil }

func (p *selfCaller) Status(ctx context.Context) (status json.RawMessage, err error) {
	if stopped := p.loop.Call(ctx, func() {
		if p.story == nil {
			p.note("dialled")
			p.dial()
		}
		status, err = json.Marshal(map[string]any{"story": p.story, "idle": p.ua.Counts() == sipua.Counts{}})
	}); stopped != nil {
		return nil, stopped
	}
	return status, err
}

func TestCallsThroughTheRealHost(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	for _, address := range []string{"udp://127.0.0.1:0", "tcp://127.0.0.1:0", "udp://[::1]:0", "tcp://[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			t.Parallel()
			h, err := host.Start(t.Context(), host.Options{
				Listen: []host.Listen{{Address: address}}, Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
				Plugins: []host.Plugin{{Name: "self", Command: []string{self, asPlugin}}},
			})
			require.NoError(t, err)
			defer h.Close()
			require.EventuallyWithT(t, func(c *assert.CollectT) {
				status, err := h.Status(t.Context(), "self")
				require.NoError(c, err)
				require.JSONEq(c, `{"story": ["dialled", "answered", "changed 200", "remote_bye 486", "cancelled"], "idle": true}`, string(status))
			}, 20*time.Second, 20*time.Millisecond)
		})
	}
}
