package signalling

import (
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestOutageIsOurOwnRefusal(t *testing.T) {
	for warning, want := range map[string]*mcptt.Refusal{
		"":                       mcptt.Unavailable("away"),
		"the plugin is starting": mcptt.Unavailable("away: the plugin is starting"),
		"146 no settings":        {Status: 503, Warning: "146 no settings", Code: mcptt.CodeRejected},
		DeliveredInPart + "full": {Status: 503, Warning: DeliveredInPart + "full", Code: mcptt.CodeRejected},
	} {
		m := sipMessage(t, "SIP/2.0 503 \nFrom: <sip:a@x>\nTo: <sip:b@x>\nCall-ID: 1\nCSeq: 1 INVITE\nWarning: 399 x \""+warning+"\"\n\n")
		m.Outage = "away"
		require.Equal(t, want, RefusalIn(m))
	}
}

func TestAlertThatArrivesLateIsFollowedByItsCancellation(t *testing.T) {
	onRelayBench(t, "to a silent server", func(b *relayBench) {
		setup := plugin.Setup{Log: slog.New(slog.DiscardHandler), Listeners: []plugin.Listener{agentListener}}
		b.ua = sipua.New(sipua.Config{Loop: b.ua.Loop(), Host: b, Setup: setup, Drop: func(string) {}})
		r := sipua.Request{Method: "MESSAGE", URI: "sip:cf@x", From: "sip:us@x"}
		b.do(func() {
			r.Route, _ = b.ua.NewRoute("udp://127.0.0.2:5060")
			r.Server = r.Route.NewServer(r.URI, sipua.ServerHandler{OnChange: func() {}, Check: func() bool { return true }})
		})
		var refusals []*mcptt.Refusal
		send := func(text string) (tx plugin.ClientTx) {
			m := alertWith("ann", 0)
			m.Plain[0].Content = []byte(text)
			m.Whole, m.Build = m.Plain, func(parts ...multipart.Part) sipua.Request {
				r.ContentType, r.Body = multipart.Parts(parts).Marshal()
				return r
			}
			b.do(func() {
				b.relay.Send(b.ua, m, func(refused *mcptt.Refusal) { refusals = append(refusals, refused) })
				tx = plugin.ClientTx(len(b.sent))
			})
			return tx
		}
		raised := send("raise")
		b.sleep(2*time.Second - time.Millisecond)
		b.reply(send("cancel"), 200)
		require.Equal(b, []plugin.ClientTx{raised}, b.cancelled, "only a proxy can go on repeating it")
		b.sent = b.sent[:raised]
		b.reply(raised, 200)
		require.Equal(b, []*mcptt.Refusal{mcptt.Unavailable("the server does not answer"), nil}, refusals)
		require.Len(b, b.sent[raised:], 1)
		require.Equal(b, "cancel", string(b.sent[raised].Body))
	})
}
