package sipua

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func reliably(rseq int, lines ...string) []string {
	return append([]string{"Require: 100rel", fmt.Sprint("RSeq: ", rseq), peerContact}, lines...)
}

func TestEachReliableProvisionalGetsOnePrack(t *testing.T) {
	onBench(t, func(b *bench) {
		c := b.invite(Request{})
		invite := b.expect("INVITE")
		require.True(b, invite.Has("Supported", "100rel") && invite.Has("Allow", "PRACK"))
		prack := func(tag string, rseq int, cseq string) {
			b.replyAs(tag, invite, 180, reliably(rseq, "Record-Route: <sip:192.0.2.9:1;lr>")...)
			o := b.expect("PRACK")
			require.Equal(b, []string{tag, fmt.Sprint(rseq, " 1 INVITE"), cseq, "<sip:192.0.2.9:1;lr>"},
				[]string{o.tag("To"), o.Header("RAck"), o.Header("CSeq"), o.Header("Route")})
			b.reply(o, 200)
			b.expectFinals(180)
		}
		prack("peer", 7, "2 PRACK")
		b.reply(invite, 180, reliably(7)...)
		b.reply(invite, 180, reliably(9)...)
		b.expect()
		prack("fork", 1, "2 PRACK")
		prack("peer", 8, "3 PRACK")

		b.reply(invite, 200, peerContact, peerSDP)
		require.Equal(b, "1 ACK", b.expect("ACK").Header("CSeq"))
		b.replyAs("fork", invite, 200, peerContact, peerSDP)
		unwanted := b.expect("ACK", "BYE")
		b.do(func() { c.dialog.Bye(0) })
		bye := b.expect("BYE")
		require.Equal(b, []uint32{3, 4}, []uint32{unwanted.cseq, bye.cseq})
		require.Empty(b, bye.Header("Route"), "the 2xx gives the route set")
		b.reply(unwanted, 200)
		b.reply(bye, 200)
		b.expectIdle()
	})
}

func TestPracksUnderWayAreBounded(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{})
		invite := b.expect("INVITE")
		for rseq := range 100 {
			b.reply(invite, 180, reliably(rseq+1)...)
		}
		require.Len(b, b.take(), maxOpenRequests)
	})
}

func TestReliableAnswerToAReInvite(t *testing.T) {
	for status, want := range map[int]string{200: movedSDP, 486: peerSDP} {
		onBench(t, func(b *bench) {
			d, peer := b.called()
			b.do(func() { d.ReInvite(offer(), ReInviteHandler{OnProvisional: b.onFinal}) })
			invite := b.expect("INVITE")
			peer.send("UPDATE", movedSDP)
			b.expect("491")
			b.reply(invite, 183, reliably(1, movedSDP)...)
			b.reply(invite, 183, reliably(1, movedSDP)...)
			require.Equal(b, invite.cseq+1, b.expect("PRACK").cseq)
			b.expectFinals(183)
			peer.send("INVITE", movedSDP)
			b.expect("491")
			peer.send("UPDATE", movedSDP)
			update := b.lastRequest()
			b.do(func() { update.Respond(withSDP()) })
			b.reply(invite, status)
			require.Equal(b, want, string(d.RemoteSDP()))
		})
	}
}

func TestOffersInOurEarlyDialog(t *testing.T) {
	onBench(t, func(b *bench) {
		c := b.invite(Request{})
		invite := b.expect("INVITE")
		peer := b.sideOf(invite)
		b.reply(invite, 183, peerContact, peerSDP)
		b.do(func() { c.Update([]byte(ourSDP), b.onFinal) })
		peer.send("UPDATE", movedSDP)
		peer.send("UPDATE")
		b.expect("491", "200")
		b.expectFinals(183, 481)

		b.reply(invite, 183, reliably(1, peerSDP)...)
		b.do(func() { c.Update([]byte(ourSDP), b.onFinal) })
		b.reply(b.expect("PRACK"), 200)
		update := b.expect("UPDATE")
		require.Equal(b, ourSDP, string(update.Body))
		peer.send("UPDATE", movedSDP)
		b.expect("491")
		b.reply(update, 200, peerSDP)
		b.expectFinals(183, 200)

		peer.send("UPDATE", movedSDP)
		offer := b.lastRequest()
		b.do(func() { offer.Respond(withSDP()) })
		require.Empty(b, b.records)
		b.reply(invite, 200, peerContact, peerSDP)
		b.expect("200", "ACK")
		require.Equal(b, movedSDP, string(c.dialog.RemoteSDP()), "the 2xx only repeats the first answer")
	})
}

func TestFailedEarlyUpdateLeavesTheInviteAlone(t *testing.T) {
	for _, status := range []int{481, 408, 0} {
		for _, answeredFirst := range []bool{false, true} {
			onBench(t, func(b *bench) {
				c := b.invite(Request{})
				invite := b.expect("INVITE")
				b.reply(invite, 183, reliably(1, peerSDP)...)
				b.reply(b.expect("PRACK"), 200)
				b.do(func() { c.Update([]byte(ourSDP), b.onFinal) })
				update := b.expect("UPDATE")
				if answeredFirst {
					b.reply(invite, 200, peerContact)
				}
				if status == 0 {
					b.event(plugin.Failed{Tx: update.tx, Timeout: true})
				} else {
					b.reply(update, status)
				}
				if !answeredFirst {
					b.reply(invite, 200, peerContact)
				}
				b.expect("ACK")
				b.expectFinals(183, cmp.Or(status, 408))
				require.Empty(b, b.ends)
				require.Equal(b, peerSDP, string(c.dialog.RemoteSDP()))
			})
		}
	}
}

func TestCalleesEndTheirEarlyDialogs(t *testing.T) {
	for _, answersAnyway := range []bool{false, true} {
		onBench(t, func(b *bench) {
			c := b.invite(Request{})
			invite := b.expect("INVITE")
			b.reply(invite, 180, peerContact)
			b.replyAs("fork", invite, 180, peerContact)
			b.sideOf(invite).send("BYE")
			b.expect("200")
			b.expectFinals(180, 180)
			if answersAnyway {
				b.reply(invite, 200, peerContact, peerSDP)
				b.reply(b.expect("ACK", "BYE"), 200)
			} else {
				fork := b.sideOf(invite)
				fork.from = invite.Header("To") + ";tag=fork"
				fork.send("BYE")
				b.expect("200", "cancel")
				b.reply(invite, 487)
			}
			b.expectFinals(487)
			require.Nil(b, c.dialog)
			b.expectIdle()
		})
	}
}

func TestEarlyDialogEndsWithItsInvite(t *testing.T) {
	for _, cancelled := range []bool{false, true} {
		onBench(t, func(b *bench) {
			c := b.invite(Request{})
			invite := b.expect("INVITE")
			b.reply(invite, 183, reliably(1, peerSDP)...)
			b.reply(b.expect("PRACK"), 200)
			b.sideOf(invite).send("UPDATE", movedSDP)
			b.do(func() { c.Update([]byte(ourSDP), b.onFinal) })
			if cancelled {
				b.do(c.Cancel)
				b.expect("cancel", "487")
				b.reply(invite, 487)
				b.expectFinals(183, 481)
			} else {
				b.reply(invite, 486)
				b.expect("487")
				b.expectFinals(183, 486, 481)
			}
			b.expectIdle()
		})
	}
}
