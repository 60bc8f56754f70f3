package sipua

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func (b *bench) oneHop() (route *Route) {
	var err error
	b.do(func() { route, err = b.ua.NewRoute("udp://" + peerAddress) })
	require.NoError(b, err)
	b.reply(b.expect("OPTIONS"), 200)
	b.do(route.Close)
	return route
}

func (b *bench) message(route *Route) output {
	b.do(func() { b.ua.Send(Request{Method: "MESSAGE", URI: "sip:a@192.0.2.9", Route: route}, b.onFinal) })
	return b.expect("MESSAGE")
}

func TestRedirectedInviteKeepsItsNextHop(t *testing.T) {
	for _, status := range []int{300, 301, 302} {
		onBench(t, func(b *bench) {
			c := b.invite(Request{Route: b.oneHop(), Credentials: &Credentials{"us", "secret"}})
			first := b.expect("INVITE")
			b.reply(first, 181, peerContact)
			b.reply(first, status, "Contact: <sip:moved@198.51.100.1:7;method=BYE;user=phone?Route=x>")
			second := b.expect("INVITE")
			require.Equal(b, "sip:moved@198.51.100.1:7;user=phone", second.RequestURI)
			require.Equal(b, first.to, second.to)
			require.Equal(b, first.Copy("From", "To", "Call-ID"), second.Copy("From", "To", "Call-ID"))
			require.Equal(b, first.Body, second.Body)
			b.reply(second, 401, `WWW-Authenticate: Digest realm="r", nonce="n"`)
			third := b.expect("INVITE")
			require.Contains(b, third.Header("Authorization"), second.RequestURI)
			b.reply(third, 200, peerContact, peerSDP)
			require.Equal(b, "3 ACK", b.expect("ACK").Header("CSeq"))
			require.NotNil(b, c.dialog)
			require.Empty(b, b.ua.early)
		})
	}
}

func TestContactsAreTriedInOrderOfPreference(t *testing.T) {
	onBench(t, func(b *bench) {
		b.reply(b.message(b.oneHop()), 300, "Contact: <sip:never@h>;q=0.1, <tel:+1>;q=0.5, <mailto:a@h>", "m: <sips:a@h>, sip:best@h;q=0.9")
		for _, c := range []struct {
			uri    string
			status int
		}{{"sip:best@h", 404}, {"tel:+1", 603}} {
			m := b.expect("MESSAGE")
			require.Equal(b, c.uri, m.RequestURI)
			b.reply(m, c.status)
		}
		b.expectFinals(603)
		b.expectIdle()
	})
}

func TestRedirectionEndsAndSaysWhy(t *testing.T) {
	onBench(t, func(b *bench) {
		route := b.oneHop()
		b.reply(b.message(route), 302, "Contact: <sip:b@h>")
		b.reply(b.expect("MESSAGE"), 302, "Contact: <sip:a@192.0.2.9>")
		m := b.message(route)
		for i := range maxRedirects {
			b.reply(m, 302, fmt.Sprintf("Contact: <sip:%d@h>", i))
			m = b.expect("MESSAGE")
		}
		b.reply(m, 302, "Contact: <sip:last@h>")
		require.Equal(b, []string{"redirected in a loop", "redirected more than 5 times"}, []string{b.finals[0].Phrase, b.finals[1].Phrase})
		b.expectFinals(482, 482)
		b.expectIdle()
	})
}

func TestRedirectionsThatAreNotFollowed(t *testing.T) {
	onBench(t, func(b *bench) {
		const moved = "Contact: <sip:b@198.51.100.1>"
		route := b.oneHop()
		b.reply(b.message(route), 305, moved)
		b.reply(b.message(route), 380, moved)
		b.reply(b.message(route), 301)
		b.reply(b.message(nil), 302, moved)
		d, _ := b.called()
		b.do(func() { d.Request(Request{Method: "INFO"}, b.onFinal) })
		b.reply(b.expect("INFO"), 302, moved)
		b.expectFinals(305, 380, 301, 302, 302)

		route, probes := b.twoHops()
		b.reply(probes[0], 302, moved)
		b.expect()
		require.Empty(b, route.Status()[0].Fault)
	})
}

func TestNoRedirectReportsThe3xx(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{Route: b.oneHop(), NoRedirect: true})
		b.reply(b.expect("INVITE"), 302, "Contact: <sip:voicemail@h>")
		b.expectFinals(302)
		b.expectIdle()
	})
}
