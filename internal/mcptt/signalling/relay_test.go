package signalling

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// relayBench holds a Relay on a fake clock, and plays the host of its user agent.
type relayBench struct {
	plugin.Host
	*testing.T
	ua        *sipua.UA
	relay     Relay
	sent      []*sipua.Message // A transaction's number is its place here, from 1.
	outcomes  []string
	cancelled []plugin.ClientTx
}

func onRelayBench(t *testing.T, name string, test func(b *relayBench)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			log := slog.New(slog.NewTextHandler(t.Output(), nil))
			b := &relayBench{T: t}
			b.ua = sipua.New(sipua.Config{Loop: loop.Start(log), Host: b, Setup: plugin.Setup{Log: log}, Drop: func(string) {}})
			defer b.ua.Loop().Stop()
			test(b)
			require.Empty(t, b.relay.latest, "nothing is kept after the outcome")
		})
	})
}

func (b *relayBench) Send(data []byte, _ plugin.Destination) plugin.ClientTx {
	m, _ := sipua.Parse(data)
	b.sent = append(b.sent, m)
	return plugin.ClientTx(len(b.sent))
}

func (b *relayBench) Cancel(tx plugin.ClientTx) { b.cancelled = append(b.cancelled, tx) }

func (b *relayBench) do(task func()) {
	b.ua.Loop().Post(task)
	synctest.Wait()
}

func (b *relayBench) sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// alertWith is an alert of a user with an attachment of this size.
func alertWith(user string, size int) Relayed {
	plain := multipart.Part{Type: "text/plain", Content: []byte("plain")}
	return Relayed{
		Whole: multipart.Parts{plain, {Type: "image/png", Content: bytes.Repeat([]byte("x"), size)}}, Plain: multipart.Parts{plain},
		Subject: SubjectOf("", "sip:fire@example.org", mcpttinfo.Info{Alert: mcpttinfo.True, CallingUserID: "sip:" + user + "@example.org"}),
	}
}

func (b *relayBench) send(m Relayed) {
	m.Build = func(parts ...multipart.Part) sipua.Request {
		r := InDialog(nil, parts...)
		r.Method, r.URI, r.From = "MESSAGE", "sip:peer@127.0.0.1", "sip:us@example.org"
		return r
	}
	b.do(func() {
		b.relay.Send(b.ua, m, func(refused *mcptt.Refusal) {
			switch {
			case refused == nil:
				b.outcomes = append(b.outcomes, "whole")
			case strings.HasPrefix(refused.Warning, DeliveredInPart):
				b.outcomes = append(b.outcomes, "in part")
			default:
				b.outcomes = append(b.outcomes, fmt.Sprint(refused.Status))
			}
		})
	})
}

func (b *relayBench) reply(tx plugin.ClientTx, status int, lines ...string) {
	m := b.sent[tx-1]
	lines = append([]string{
		fmt.Sprintf("SIP/2.0 %d ", status), "From: " + m.Header("From"), "To: " + m.Header("To"), "Call-ID: " + m.CallID(), "CSeq: " + m.Header("CSeq"),
	}, lines...)
	b.ua.Receive(plugin.Response{Tx: tx, Message: []byte(strings.Join(lines, "\r\n") + "\r\n\r\n")})
	synctest.Wait()
}

// expect checks all that was sent so far, and all outcomes.
func (b *relayBench) expect(sent string, outcomes ...string) {
	b.Helper()
	var kinds []string
	for _, m := range b.sent {
		kinds = append(kinds, map[bool]string{true: "plain", false: "whole"}[string(m.Body) == "plain"])
	}
	require.Equal(b, sent, strings.Join(kinds, " "))
	require.Equal(b, outcomes, b.outcomes)
}

func TestAnyFailureOfTheWholeSendsTheEmergencyAlone(t *testing.T) {
	for _, status := range []int{400, 403, 404, 406, 408, 413, 415, 488, 500, 501, 503, 513, 606} {
		onRelayBench(t, fmt.Sprint(status), func(b *relayBench) {
			b.send(alertWith("ann", 5000))
			b.reply(1, status)
			b.sleep(time.Minute)
			b.reply(2, 200)
			b.expect("whole plain", "in part")
		})
	}
	for _, failure := range []plugin.Failed{{Tx: 1, Reason: "message too long"}, {Tx: 1, Timeout: true}} {
		onRelayBench(t, fmt.Sprint(failure), func(b *relayBench) {
			b.send(alertWith("ann", 10))
			b.ua.Receive(failure)
			synctest.Wait()
			b.expect("whole plain")
			b.reply(2, 480)
			b.expect("whole plain", "480")
		})
	}
}

func TestWholeIsSentOnlyOnce(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*Relayed)
		status  int
		lines   []string
		outcome string
	}{
		"if it is taken":              {func(*Relayed) {}, 200, nil, "whole"},
		"if it is no emergency":       {func(m *Relayed) { m.Plain = nil }, 415, nil, "415"},
		"if it is plain already":      {func(m *Relayed) { m.Plain = m.Whole }, 415, nil, "415"},
		"if its owner has later news": {func(m *Relayed) { m.Outdated = func() bool { return true } }, 415, nil, "415"},
		"if the emergency got there":  {func(*Relayed) {}, 415, []string{`Warning: 399 peer "` + DeliveredInPart + `no"`}, "in part"},
	} {
		onRelayBench(t, name, func(b *relayBench) {
			m := alertWith("ann", 5000)
			c.change(&m)
			b.send(m)
			b.reply(1, c.status, c.lines...)
			b.sleep(time.Minute)
			b.expect("whole", c.outcome)
		})
	}
}

func TestSilenceAfterALargeBodySendsTheEmergencyAlone(t *testing.T) {
	type reply struct {
		tx     plugin.ClientTx
		status int
	}
	for outcome, replies := range map[string][]reply{
		"in part": {{1, 408}, {2, 200}},
		"whole":   {{1, 200}, {2, 200}},
		"480":     {{2, 480}, {1, 408}},
	} {
		onRelayBench(t, outcome, func(b *relayBench) {
			b.send(alertWith("ann", 5000))
			b.sleep(2 * time.Second)
			b.expect("whole plain")
			for _, r := range replies {
				b.reply(r.tx, r.status)
			}
			b.expect("whole plain", outcome)
		})
	}
	onRelayBench(t, "a small body waits", func(b *relayBench) {
		b.send(alertWith("ann", 10))
		b.sleep(30 * time.Second)
		b.reply(1, 200)
		b.expect("whole", "whole")
	})
}

func TestLaterNewsIsNotUndone(t *testing.T) {
	for user, sent := range map[string]string{"ann": "whole whole", "bob": "whole whole plain"} {
		onRelayBench(t, user, func(b *relayBench) {
			b.send(alertWith("ann", 5000))
			b.send(alertWith(user, 10))
			b.reply(2, 200)
			b.sleep(3 * time.Second)
			b.reply(1, 415)
			b.reply(plugin.ClientTx(len(b.sent)), 415)
			b.expect(sent, "whole", "415")
		})
	}
}

func TestOwnerMaySendTheWholeAgain(t *testing.T) {
	// sendRetryingOn returns what sends the alert again, once it has got that status.
	sendRetryingOn := func(b *relayBench, status, size int) func() {
		m, retry := alertWith("ann", size), func() {}
		m.OnRefusal = func(response *sipua.Message, again func()) bool {
			retry = again
			return response.Status == status
		}
		b.send(m)
		return func() { b.do(retry) }
	}
	onRelayBench(t, "later, and once for each refusal", func(b *relayBench) {
		again := sendRetryingOn(b, 404, 5000)
		b.reply(1, 404)
		b.sleep(time.Minute)
		b.expect("whole")
		again()
		again()
		b.reply(2, 404)
		again()
		b.reply(3, 403)
		b.reply(4, 403)
		b.expect("whole whole whole plain", "403")
	})
	onRelayBench(t, "after a refusal of the emergency alone", func(b *relayBench) {
		again := sendRetryingOn(b, 404, 10)
		b.reply(1, 413)
		b.reply(2, 404)
		again()
		b.reply(3, 200)
		b.expect("whole plain whole", "whole")
	})
	onRelayBench(t, "whatever comes of the first whole meanwhile", func(b *relayBench) {
		again := sendRetryingOn(b, 404, 5000)
		b.sleep(2 * time.Second)
		b.reply(2, 404)
		b.reply(1, 200)
		again()
		b.reply(3, 200)
		b.expect("whole plain whole", "whole")
	})
	onRelayBench(t, "but not after later news", func(b *relayBench) {
		again := sendRetryingOn(b, 404, 10)
		b.reply(1, 404)
		b.send(alertWith("ann", 10))
		b.reply(2, 200)
		again()
		b.expect("whole whole", "whole", "404")
	})
	onRelayBench(t, "at once, if it has no subject", func(b *relayBench) {
		m := Relayed{Whole: alertWith("ann", 10).Whole, OnRefusal: func(_ *sipua.Message, again func()) bool {
			again()
			return true
		}}
		b.send(m)
		b.send(m)
		b.reply(2, 200)
		b.reply(1, 480)
		b.reply(3, 200)
		b.expect("whole whole whole", "whole", "whole")
	})
}

func TestOnlyNewsOfAnAlertOutdatesIt(t *testing.T) {
	for name, c := range map[string]struct {
		later mcpttinfo.Info
		sent  string
	}{
		"an emergency":                   {mcpttinfo.Info{Emergency: mcpttinfo.True}, "whole whole plain"},
		"an emergency that has no alert": {mcpttinfo.Info{Emergency: mcpttinfo.True, Alert: mcpttinfo.False}, "whole whole plain"},
		"the end of an emergency":        {mcpttinfo.Info{Emergency: mcpttinfo.False}, "whole whole plain"},
		"the end of both":                {mcpttinfo.Info{Emergency: mcpttinfo.False, Alert: mcpttinfo.False}, "whole whole"},
	} {
		onRelayBench(t, name, func(b *relayBench) {
			for _, info := range []mcpttinfo.Info{{Alert: mcpttinfo.True}, c.later} {
				m := alertWith("ann", 10)
				m.Subject = SubjectOf("radio", "sip:fire@example.org", info)
				b.send(m)
			}
			b.reply(1, 415)
			if strings.HasSuffix(c.sent, "plain") {
				b.reply(3, 415)
			}
			b.reply(2, 200)
			b.expect(c.sent, "415", "whole")
		})
	}
}
