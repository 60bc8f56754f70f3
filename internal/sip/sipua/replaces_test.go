package sipua

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func naming(id DialogID) string {
	return fmt.Sprintf("Replaces: %s;to-tag=%s;from-tag=%s", id.CallID, id.LocalTag, id.RemoteTag)
}

func (b *bench) replacing(method string, lines ...string) (old *Dialog, ok bool) {
	b.stranger().send(method, lines...)
	in := b.lastRequest()
	b.do(func() { old, ok = in.Replaces() })
	return old, ok
}

func TestReplacesFindsTheDialog(t *testing.T) {
	onBench(t, func(b *bench) {
		callee, _ := b.called()
		caller, _ := b.calling()
		for line, want := range map[string]*Dialog{naming(callee.ID()): callee, naming(caller.ID()): caller, peerContact: nil} {
			old, ok := b.replacing("INVITE", line)
			require.True(b, ok)
			require.Same(b, want, old)
		}
		b.expect()
	})
}

func TestReplacesIsRefused(t *testing.T) {
	onBench(t, func(b *bench) {
		live, _ := b.called()
		ended, _, _ := b.accepted(withSDP())
		b.do(func() { ended.Bye(0) })
		theirs := b.ring(b.stranger(), Response{Status: 180})
		b.invite(Request{})
		ours := b.expect("INVITE")
		b.reply(ours, 180)
		id := live.ID()
		for line, status := range map[string]string{
			"Replaces:":                      "400",
			"Replaces: ;to-tag=a;from-tag=b": "400",
			"Replaces: a;to-tag=b":           "400",
			naming(id) + ";to-tag=b":         "400",
			naming(id) + ", a":               "400",
			naming(id) + "\r\n" + naming(id): "400",
			naming(id) + ";early-only":       "486",
			naming(ended.ID()):               "603",
			naming(theirs.dialog.ID()):       "481",

			naming(DialogID{"other", id.LocalTag, id.RemoteTag}):      "481",
			naming(DialogID{id.CallID, id.LocalTag, "other"}):         "481",
			naming(DialogID{id.CallID, id.RemoteTag, id.LocalTag}):    "481",
			naming(DialogID{ours.CallID(), ours.tag("From"), "peer"}): "403",
		} {
			old, ok := b.replacing("INVITE", line)
			require.False(b, ok || old != nil, line)
			require.NotEmpty(b, b.expect(status).Warning())
		}
		b.replacing("MESSAGE", naming(id))
		b.expect("400")
	})
}
