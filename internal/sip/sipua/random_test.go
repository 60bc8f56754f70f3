package sipua

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// chaos plays one dialog with a peer and an application that act at random.
type chaos struct {
	*bench
	random *rand.Rand
	dialog *Dialog
	peer   *peerSide

	open    []output // our requests that await a final response
	changes []*Change
	asked   int
	rack    string
	lastTx  plugin.ServerTx
}

func pick[T any](c *chaos, choices ...T) T { return choices[c.random.IntN(len(choices))] }

func (c *chaos) step() {
	pick(c,
		func() {
			c.lastTx = c.peer.send(pick(c, "INVITE", "UPDATE"), pick(c, "Require: 100rel", "k: 100rel", "k: timer"), pick(c, peerSDP, movedSDP, peerContact))
		},
		func() { c.peer.send("PRACK", c.rack, pick(c, movedSDP, peerContact)) },
		c.ringOurs,
		func() { c.peer.send("ACK", pick(c, movedSDP, peerContact)) },
		func() { c.peer.send("ACK") },
		func() { c.peer.send(pick(c, "INFO", "INFO", "INFO", "OPTIONS", "BYE")) },
		func() { c.event(plugin.Cancelled{Tx: c.lastTx}) },
		func() { c.sleep(pick(c, t1, 5*time.Second, 40*time.Second)) },
		c.answerOurs, c.answerOurs, c.answerTheirs, c.ask, c.ask,
		func() { c.do(pick(c, append(c.changes, nil)...).Cancel) },
	)()
	c.collect()
}

func (c *chaos) ask() {
	c.asked++
	c.do(func() {
		if r := offer(); c.random.IntN(2) == 0 {
			c.changes = append(c.changes, c.dialog.ReInvite(r, ReInviteHandler{OnFinal: c.onFinal}))
		} else {
			r.Method = pick(c, "UPDATE", "INFO")
			c.dialog.Request(r, c.onFinal)
		}
	})
}

func (c *chaos) answerOurs() {
	if len(c.open) > 0 {
		i := c.random.IntN(len(c.open))
		c.reply(c.open[i], pick(c, 200, 200, 200, 200, 491, 491, 487, 488, 500, 481), "Retry-After: 1", peerSDP)
		c.open = slices.Delete(c.open, i, i+1)
	}
}

func (c *chaos) ringOurs() {
	if len(c.open) > 0 {
		c.reply(pick(c, c.open...), 183, reliably(pick(c, 1, 2), pick(c, peerSDP, peerContact))...)
	}
}

func (c *chaos) answerTheirs() {
	if len(c.requests) > 0 {
		in, r := pick(c, c.requests...), withSDP()
		r.Status = pick(c, 180, 200, 200, 488)
		c.do(func() { in.Respond(r) })
	}
}

// collect notes new requests, and checks that no two change the session at once.
func (c *chaos) collect() {
	isChange := func(o output) bool { return o.what == "INVITE" || o.what == "UPDATE" }
	for _, o := range c.take() {
		if o.what == "180" {
			c.rack = rack(o)
		}
		if o.tx != 0 && o.what != "cancel" {
			require.False(c, isChange(o) && slices.ContainsFunc(c.open, isChange))
			c.open = append(c.open, o)
		}
	}
}

func TestRandomDialogsLeaveNothingBehind(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onBench(t, func(b *bench) {
				c := &chaos{bench: b, rack: "RAck: 1 1 INVITE", random: rand.New(rand.NewPCG(seed, 0))}
				c.dialog, c.peer = pick(c, b.called, b.calling)("Supported: timer", "Session-Expires: 90")
				handler := b.handler()
				handler.OnAnswer = nil
				b.do(func() { c.dialog.SetHandler(handler) })
				for range 40 {
					c.step()
				}
				b.do(func() { c.dialog.Bye(0) })
				b.sleep(transactionTime)
				for c.collect(); len(c.open) > 0; c.collect() {
					c.answerOurs()
				}
				b.expectIdle()
				require.Len(b, b.finals, c.asked, "each request is reported once")
				require.LessOrEqual(b, len(b.ends), 1)
			})
		})
	}
}
