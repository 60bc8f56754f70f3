package ops

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"testing"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	outside      = "127.0.0.2" // It is not in sip.trusted.
	sipPassword  = "a radio's own secret"
	userPassword = "correct horse battery"
)

// proof answers a request's challenge as Bob, with a header line for the next try.
func (s *site) proof(challenged *rig.Transaction) string {
	s.t.Helper()
	challenge, err := digest.ParseChallenge(challenged.Expect(401).Header("WWW-Authenticate"))
	require.NoError(s.t, err)
	request := challenged.Request
	credentials, err := digest.Digest(challenge, digest.Options{Method: request.Method(), URI: request.URI(), Username: "bob", Password: sipPassword})
	require.NoError(s.t, err)
	return "Authorization: " + credentials.String()
}

func TestDigestRadioIsOneUserAndNoServer(t *testing.T) {
	s := start(t, rig.Set("bob.sip_password", sipPassword))
	alice, bob := s.radio("alice"), s.NewRadio("alice", rig.At(outside)) // Its headers name Alice throughout.
	bob.Establish(s.proof(bob.Offer()))
	list := rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged", CallingUser: rig.ID("alice")}.Body())

	asServer := func(lines ...string) *rig.Transaction {
		d := bob.To(rig.ParticipatingURI)
		d.Contact += ";isfocus"
		return d.Send("INVITE", rig.Multipart(bob.SDP(), rig.GroupCall("alice").Body()), lines...)
	}
	asServer().Expect(403)
	asServer(s.proof(bob.To(rig.ParticipatingURI).Send("INVITE", bob.SDP()))).Expect(403)
	alert := rig.Info{RequestURI: rig.ID("alice"), CallingUser: rig.ID("dave"), CallingGroup: rig.Fire, More: rig.Flag("alert-ind", true)}.Body()
	bob.To(rig.ParticipatingURI).Send("MESSAGE", alert, s.proof(bob.To(rig.ParticipatingURI).Send("MESSAGE", alert))).Expect(403)

	onHerSession := &rig.Radio{Peer: bob.Peer, Session: alice.radio().Session}
	onHerSession.ReferList(list, s.proof(onHerSession.ReferList(list))).Expect(403)
	alice.radio().ExpectNo("MESSAGE")
	require.Nil(t, alice.NextControl(0))

	bob.ReferList(list, s.proof(bob.ReferList(list))).Expect(200)
	invite := s.Controller.Expect("INVITE")
	require.Equal(t, rig.ID("bob"), invite.Element("mcptt-calling-user-id"))
	require.NotContains(t, invite.String(), "alice")
}

func TestControllingPluginServesOnlyItsParticipatingFunctions(t *testing.T) {
	s := start(t, rig.Hosted())
	asServer := "P-Asserted-Identity: <" + rig.ParticipatingURI + ">"
	invite := func(host string, status int, headers ...string) string {
		r := s.NewRadio("alice", rig.At(host))
		info := rig.Info{SessionType: "chat", RequestURI: rig.Ops, CallingUser: rig.ID("alice")}
		return r.To(rig.ControllingURI).Send("INVITE", rig.Multipart(r.SDP(), info.Body()), headers...).Expect(status).Header("Warning")
	}
	require.Contains(t, invite(outside, 403, asServer), "not a participating function")
	require.Contains(t, invite(rig.Loopback, 403), "P-Asserted-Identity must name")
	invite(rig.Loopback, 200, asServer)
}

// tunnel returns a TCP address whose one connection goes on over a TLS connection.
func tunnel(t *testing.T, secure *tls.Conn) string {
	listener, err := net.Listen("tcp", rig.Loopback+":0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		plain, err := listener.Accept()
		if err != nil {
			return
		}
		defer plain.Close()
		go func() { _, _ = io.Copy(secure, plain) }() // Either ends with its connection.
		_, _ = io.Copy(plain, secure)
	}()
	return listener.Addr().String()
}

func TestRadioOverTLS(t *testing.T) {
	address := rig.FreeAddress(t)
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "site")
	t.Parallel()
	g := rig.Prepare(t, rig.Set("bob.sip_password", sipPassword), rig.Set("sip.tls", rig.Map{"cert": cert, "key": key, "client_ca": cert}))
	g.Configure(rig.Set("sip.listen", []string{"udp://" + g.SIP, "tls://" + address}))
	g.Launch()
	s := &site{Gateway: g, t: t}

	pair, err := tls.LoadX509KeyPair(cert, key)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	dial := func(own ...tls.Certificate) *tls.Conn {
		dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(outside)}}
		conn, err := tls.DialWithDialer(dialer, "tcp", address, &tls.Config{RootCAs: roots, Certificates: own})
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	_, err = dial().Read(make([]byte, 1))
	require.ErrorContains(t, err, "certificate required")

	peer := rig.NewPeer(t, tunnel(t, dial(pair)), rig.PublicID("bob"), rig.TCP(), rig.At(outside))
	r := &rig.Radio{Peer: peer, Media: rig.NewMedia(t, outside), Session: peer.To(rig.PreEstablishedURI)}
	require.Contains(t, r.Establish(s.proof(r.Offer())).Contact(), address)
	call := s.connect(&client{Channel: r.Channel}, rig.GroupCall("bob"))
	frames := rig.Frames(3)
	call.Say(frames...)
	require.Equal(t, frames, r.Hear(3))

	s.reload(rig.WithoutUser("bob"))
	r.Session.ExpectBye() // Nothing but its own connection leads to the radio by TLS.
}

func (s *site) signIn(user string) consoleclient.Options {
	s.t.Helper()
	options := consoleclient.Options{URL: s.URL}
	var err error
	options.Token, err = consoleclient.SignIn(s.t.Context(), options, user, userPassword)
	require.NoError(s.t, err)
	return options
}

// TestEndOfAccessFreesTheFloor ends the access of a console that is talking.
func TestEndOfAccessFreesTheFloor(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("bob.password_hash", password.New(userPassword).String()))
	play := func(name string, prepare []rig.Option, end func(s *site, signedIn consoleclient.Options)) {
		s.run(name, func(s *site) {
			s.reload(prepare...)
			alice := s.radio("alice")
			s.chat(alice)
			signedIn := s.signIn("bob")
			bob := s.consoleWith("bob", signedIn)
			s.chat(bob)
			s.takeFloor(bob, alice)
			end(s, signedIn)
			require.ErrorContains(s.t, bob.console().ended(), "unauthorized")
			alice.SkipToFloor(floor.Idle)
			s.AwaitMetric(1, "mcptt_hosted_legs")
			_, err := consoleclient.Dial(s.t.Context(), signedIn)
			require.ErrorContains(s.t, err, "unauthorized")
		})
	}
	const lifetime = "participating.console.token_lifetime"
	play("sign_out", nil, func(s *site, signedIn consoleclient.Options) {
		require.NoError(s.t, consoleclient.SignOut(s.t.Context(), signedIn))
	})
	play("expiry", []rig.Option{rig.Set(lifetime, "6s")}, func(*site, consoleclient.Options) {})
	play("removal", []rig.Option{rig.Set(lifetime, nil)}, func(s *site, _ consoleclient.Options) { s.reload(rig.WithoutUser("bob")) })
}
