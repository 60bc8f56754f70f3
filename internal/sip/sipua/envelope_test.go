package sipua

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The seal is a last line of the SDP.
const (
	stamp     = "a=sealed\r\n"
	sealedSDP = peerSDP + stamp
	badSeal   = "139 integrity protection check failed"
)

type stamper struct{ broken bool }

func (s *stamper) Seal(m *Message) (*Message, *Refusal) {
	sealed := *m
	if len(m.Body) > 0 && s.broken {
		return nil, &Refusal{403, "no key"}
	} else if len(m.Body) > 0 {
		sealed.Body = append(bytes.Clone(m.Body), stamp...)
	}
	return &sealed, nil
}

func (*stamper) Open(m *Message) (*Message, *Refusal) {
	body, stamped := bytes.CutSuffix(m.Body, []byte(stamp))
	if len(m.Body) > 0 && !stamped {
		return nil, &Refusal{403, badSeal}
	}
	opened := *m
	opened.Body = body
	return &opened, nil
}

func (*stamper) Room(int) int { return 7 }

func (b *bench) expectSealed(want ...string) output {
	b.Helper()
	o := b.expect(want...)
	require.Equal(b, ourSDP+stamp, string(o.Body))
	return o
}

func (b *bench) sealedCall() (*Dialog, *peerSide) {
	c := b.invite(Request{Envelope: &stamper{}})
	invite := b.expectSealed("INVITE")
	b.reply(invite, 200, peerContact, sealedSDP)
	b.expect("ACK")
	return c.dialog, b.sideOf(invite)
}

func TestEachCopyOfARequestIsSealedOnce(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{Envelope: &stamper{}, Credentials: &Credentials{Username: "us", Password: "secret"}})
		b.reply(b.expectSealed("INVITE"), 401, `WWW-Authenticate: Digest realm="r", nonce="n"`)
		b.reply(b.expectSealed("INVITE"), 422, "Min-SE: 3600")
		b.expectSealed("INVITE")
	})
}

func TestADialogKeepsItsEnvelope(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.sealedCall()
		require.Equal(b, peerSDP, string(d.RemoteSDP()))
		for _, method := range []string{"INFO", "UPDATE"} {
			r := offer()
			r.Method = method
			b.do(func() { d.Request(r, b.onFinal) })
			b.reply(b.expectSealed(method), 200, sealedSDP)
			require.Equal(b, peerSDP, string(b.finals[0].Body))
			b.expectFinals(200)

			peer.send(method, peerSDP)
			require.Equal(b, badSeal, b.expect("403").Warning())
			peer.send(method, sealedSDP)
			in := b.lastRequest()
			require.Equal(b, peerSDP, string(in.Body))
			b.do(func() { in.Respond(withSDP()) })
			b.expectSealed("200")
		}
		peer.send("BYE", peerSDP)
		b.expect("200")
		require.Empty(b, b.expectEnd(RemoteBye).Message.Body)
	})
}

func TestOpeningARequestBindsItsDialog(t *testing.T) {
	onBench(t, func(b *bench) {
		peer := b.stranger()
		peer.send("INVITE", peerContact, sealedSDP)
		in := b.lastRequest()
		var d *Dialog
		b.do(func() {
			require.Nil(b, in.Open(&stamper{}))
			in.Respond(Response{Status: 183, ContentType: sdpType, Body: []byte(ourSDP)})
		})
		b.expectSealed("183")
		b.do(func() { d = in.Accept(withSDP(), b.handler()) })
		peer.to = b.expectSealed("200").Header("To")
		peer.send("ACK")
		b.do(func() { d.ReInvite(offer(), ReInviteHandler{}) })
		b.expectSealed("INVITE")
	})
}

func TestA2xxThatDoesNotOpenEndsItsDialog(t *testing.T) {
	onBench(t, func(b *bench) {
		c := b.invite(Request{Envelope: &stamper{}})
		invite := b.expect("INVITE")
		b.reply(invite, 183, peerContact, peerSDP)
		b.reply(invite, 200, peerContact, peerSDP)
		b.reply(b.expect("ACK", "BYE"), 200)
		require.Nil(b, c.dialog)
		require.Equal(b, badSeal, b.finals[0].Warning())
		b.expectFinals(403)

		d, _ := b.sealedCall()
		b.do(func() { d.ReInvite(offer(), ReInviteHandler{OnFinal: b.onFinal}) })
		b.reply(b.expect("INVITE"), 200, peerContact, movedSDP)
		b.reply(b.expect("ACK", "BYE"), 200)
		b.expectEnd(Lost)
		b.expectFinals(403)
		b.expectIdle()
	})
}

func TestARequestThatCannotBeSealedIsNotSent(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{Envelope: &stamper{broken: true}})
		require.Equal(b, "no key", b.finals[0].Warning())
		b.expectIdle()
	})
}

func TestSoftStateKeepsItsEnvelope(t *testing.T) {
	r := offer()
	r.URI, r.From, r.Envelope = "sip:peer@"+peerAddress, "sip:us@example.org", &stamper{}
	for method, start := range map[string]func(*UA){
		"REGISTER": func(ua *UA) { ua.Register(r, time.Minute, nil) },
		"PUBLISH":  func(ua *UA) { ua.Publish(r, "presence", time.Minute, nil) },
	} {
		onBench(t, func(b *bench) {
			b.do(func() { start(b.ua) })
			b.reply(b.expectSealed(method), 200)
			b.sleep(31 * time.Second)
			b.expectSealed(method)
		})
	}
	onBench(t, func(b *bench) {
		var s *Subscription
		b.do(func() { s = b.ua.Subscribe(r, "presence", 0, SubscriptionHandler{OnNotify: b.onFinal}) })
		subscribe := b.expectSealed("SUBSCRIBE")
		peer := b.sideOf(subscribe)
		peer.send("NOTIFY", peerContact, "Event: presence", peerSDP)
		peer.send("NOTIFY", peerContact, "Event: presence", sealedSDP)
		b.expect("403", "200")
		require.Equal(b, peerSDP, string(b.finals[0].Body))
		b.reply(subscribe, 200, peerContact)
		b.do(s.Refresh)
		b.expectSealed("SUBSCRIBE")
	})
}

func TestANotifierSealsPagesOfTheEnvelopesSize(t *testing.T) {
	onBench(t, func(b *bench) {
		b.stranger().send("SUBSCRIBE", peerContact, "Event: conference")
		in := b.lastRequest()
		var page Page
		b.do(func() {
			require.Nil(b, in.Open(&stamper{}))
			in.AcceptSubscription(Response{}, NotifierHandler{Pages: func(p Page) (string, []byte, bool) {
				page = p
				return sdpType, []byte(ourSDP), false
			}})
		})
		b.expectSealed("200", "NOTIFY")
		require.Equal(b, Page{Room: 7, Limit: 7, Anew: true}, page)
	})
}

// holder holds every request that it is asked about.
type holder struct {
	stamper
	release func(*Refusal)
}

func (h *holder) AwaitKey(_ Attempt, done func(*Refusal)) bool {
	h.release = done
	return true
}

func TestARequestWaitsForItsKeyAndIsSentAgainOnce(t *testing.T) {
	onBench(t, func(b *bench) {
		h := &holder{}
		b.invite(Request{Envelope: h})
		for range 2 {
			b.expect()
			b.expectFinals()
			b.do(func() { h.release(nil) })
			b.reply(b.expectSealed("INVITE"), 403)
		}
		b.expectFinals(403)

		b.invite(Request{Envelope: h})
		b.do(func() { h.release(&Refusal{503, "no key"}) })
		b.expectFinals(503)

		b.do(b.invite(Request{Envelope: h}).Cancel)
		b.do(func() { h.release(nil) })
		b.expectFinals()
		b.expectIdle()
	})
}
