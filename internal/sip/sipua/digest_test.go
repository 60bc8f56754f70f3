package sipua

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// response is RFC 7616 §3.4.1, written out so as to check the library's use.
func response(algorithm, password, method, target, nonce, count, cnonce string) string {
	h := func(parts ...string) string {
		if algorithm == "MD5" {
			return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
		}
		return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(parts, ":"))))
	}
	return h(h("bob", "realm", password), nonce, count, cnonce, "auth", h(method, target))
}

func digestParam(value, name string) string {
	return param(";"+strings.ReplaceAll(strings.TrimPrefix(value, "Digest "), ",", ";"), name)
}

func TestClientAnswersChallengesAndKeepsThemForTheDialog(t *testing.T) {
	onBench(t, func(b *bench) {
		c := b.invite(Request{Credentials: &Credentials{"bob", "secret"}})
		b.reply(b.expect("INVITE"), 407,
			`Proxy-Authenticate: Digest realm="realm", nonce="n", algorithm=AKAv1-MD5`,
			`Proxy-Authenticate: Digest realm="realm", nonce="n", algorithm=SHA-256, qop="auth,auth-int"`,
			`Proxy-Authenticate: Digest realm="realm", nonce="n", algorithm=MD5, qop="auth"`)
		invite := b.expect("INVITE")
		b.reply(invite, 200, peerContact)
		require.Equal(b, invite.Header("Proxy-Authorization"), b.expect("ACK").Header("Proxy-Authorization"))
		b.do(func() { c.dialog.Bye(0) })
		for i, request := range []output{invite, b.expect("BYE")} {
			require.Len(b, request.Copy("Proxy-Authorization"), 1)
			proof, count := request.Header("Proxy-Authorization"), fmt.Sprintf("%08x", i+1)
			require.Equal(b, response("SHA-256", "secret", request.Method, request.RequestURI, "n", count, digestParam(proof, "cnonce")), digestParam(proof, "response"))
		}
	})
}

func TestClientGivesUpOnARefusedPassword(t *testing.T) {
	for stale, sends := range map[string]int{"false": 2, "true": 1 + maxResends} {
		onBench(t, func(b *bench) {
			b.invite(Request{Credentials: &Credentials{"bob", "secret"}})
			for range sends {
				b.reply(b.expect("INVITE"), 401, `WWW-Authenticate: Digest realm="realm", nonce="`+newID()+`", stale=`+stale)
			}
			b.expectFinals(401)
			b.expectIdle()
		})
	}
}

func TestPasswordIsNotPrinted(t *testing.T) {
	require.NotContains(t, fmt.Sprintf("%v %+v", Credentials{"bob", "secret"}, &Credentials{"bob", "secret"}), "secret")
}

func TestServerAcceptsEachProofOnce(t *testing.T) {
	for _, algorithm := range algorithms {
		onBench(t, func(b *bench) {
			a := NewAuthenticator("realm")
			b.ua.onRequest = func(in *Incoming) {
				if user, ok := a.Check(in, func(name string) (string, bool) { return "secret", name == "bob" }); ok && user == "bob" {
					in.Respond(Response{})
				}
			}
			challenge := func() string {
				b.stranger().send("MESSAGE")
				return digestParam(b.expect("401").Header("WWW-Authenticate"), "nonce")
			}
			try := func(password, nonce string, n int, want string) output {
				b.Helper()
				count := fmt.Sprintf("%08x", n)
				b.stranger().send("MESSAGE", fmt.Sprintf(`Authorization: Digest username="bob", realm="realm", nonce=%q, uri="sip:us@example.org", algorithm=%s, qop=auth, nc=%s, cnonce="c", response=%q`,
					nonce, algorithm, count, response(algorithm, password, "MESSAGE", "sip:us@example.org", nonce, count, "c")))
				return b.expect(want)
			}
			nonce := challenge()
			try("wrong", nonce, 1, "403")
			require.Empty(b, a.used)
			try("secret", nonce, 2, "200")
			try("secret", nonce, 1, "200")
			require.Equal(b, "true", digestParam(try("secret", nonce, 1, "401").Header("WWW-Authenticate"), "stale"))
			try("secret", nonce, 100, "200")
			try("secret", nonce, 3, "401")
			try("secret", strings.Repeat("A", len(nonce)), 1, "401")

			b.sleep(nonceLifetime)
			try("secret", nonce, 101, "401")

			nonce = challenge()
			b.origin.Source = netip.MustParseAddrPort("192.0.2.10:1")
			try("secret", nonce, 1, "401")

			for serial := range uint64(maxNonces) {
				a.used[1<<40+serial] = nonceCounts{}
			}
			nonce = challenge()
			try("secret", nonce, 1, "200")
			require.Empty(b, a.used)
			try("secret", nonce, 1, "401")
			try("secret", challenge(), 1, "200")
		})
	}
}
