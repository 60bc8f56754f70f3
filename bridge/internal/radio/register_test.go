package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
)

const here, there = "sip:bob@127.0.0.1:5080", "sip:bob@127.0.0.1:5082"

// reachedAt returns where a call for Bob goes, or "" if he is away.
func (s site) reachedAt() string {
	if s.Server.Invite(calltest.PrivateCall(bob)).Status() == 480 {
		return ""
	}
	invite := s.sent("INVITE")
	invite.Respond(486, message{})
	return invite.RequestURI
}

func TestRegistration(t *testing.T) {
	for name, c := range map[string]struct {
		from, contact, expires string
		status                 int
		want                   string
	}{
		"the latest Contact counts":       {bob, there, "60", 200, there},
		"it is given up":                  {bob, here, "0", 200, ""},
		"it is given up, spelt otherwise": {bob, here + ";ob", "0", 200, ""},
		"an older one is given up":        {bob, there, "0", 200, here},
		"a third party binds nothing":     {"sip:core@example.org", there, "60", 200, here},
		"Expires is no number":            {bob, there, "soon", 400, here},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			require.Empty(t, s.reachedAt())
			require.Equal(t, "3600", s.register(here, "Expires: 99999").Final().Header("Expires"))
			request := message{URI: bob, Contact: c.contact, Headers: []string{"Expires: " + c.expires}}
			require.Equal(t, c.status, s.NewPeer(c.from, "127.0.0.1:5080").Send("REGISTER", request).Status())
			require.Equal(t, c.want, s.reachedAt())
		})
	}
}

func TestTheNextHopIsForAUserWhoIsNotHere(t *testing.T) {
	s := start(t, `radios: {next_hop: ["udp://127.0.0.1:5090"]}`)
	require.Equal(t, bob, s.reachedAt())
	s.register(here)
	require.Equal(t, here, s.reachedAt())
}

func TestARadioWithASessionIsStillBehindItsPath(t *testing.T) {
	for _, contact := range []string{here, here + ";ob"} {
		t.Run(contact, func(t *testing.T) {
			s := start(t)
			s.register(here, "Path: <sip:127.0.0.1:5090;lr>")
			s.establish(message{Contact: contact})
			s.Server.Send("MESSAGE", alert())
			require.Equal(t, "<sip:127.0.0.1:5090;lr>", s.sent("MESSAGE").Header("Route"))
			require.Nil(t, s.radio.Sent("MESSAGE"))
		})
	}
}

func TestARadiosRedirectionIsARefusal(t *testing.T) {
	for method, send := range map[string]func(site) *calltest.Transaction{
		"INVITE":  func(s site) *calltest.Transaction { return s.Server.Invite(calltest.PrivateCall(bob)).Transaction },
		"MESSAGE": func(s site) *calltest.Transaction { return s.Server.Send("MESSAGE", alert()) },
	} {
		t.Run(method, func(t *testing.T) {
			s := start(t)
			s.register(here)
			request := send(s)
			s.sent(method).Respond(302, message{Contact: there})
			require.Nil(t, s.radio.Sent(method))
			require.GreaterOrEqual(t, request.Status(), 400)
		})
	}
}
