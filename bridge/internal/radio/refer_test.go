package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
)

func TestOnlyItsOwnUserMayUseASession(t *testing.T) {
	for name, c := range map[string]struct {
		from          string
		toContact     bool
		targetDialog  string
		status, calls int
	}{
		"by its Contact":                {bob, true, "", 200, 1},
		"by Target-Dialog":              {bob, false, "own", 200, 1},
		"by neither":                    {bob, false, "", 481, 0},
		"by two that differ":            {bob, true, "other", 481, 0},
		"another user by its Contact":   {carol, true, "own", 403, 0},
		"another user by Target-Dialog": {carol, false, "own", 481, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s, request := start(t), refer(fire)
			sessions := map[string]*calltest.Dialog{"own": s.establish(message{}), "other": s.establish(message{})}
			if c.toContact {
				request.URI = sessions["own"].Final().Contact()
			}
			if named := sessions[c.targetDialog]; named != nil {
				request.Headers = append(request.Headers, naming("Target-Dialog", named))
			}
			require.Equal(t, c.status, s.NewPeer(c.from, "127.0.0.1:5081").Send("REFER", request).Status())
			require.Len(t, s.calls(), c.calls)
		})
	}
}

func TestASessionHasOneCallAndLeavesOnlyThat(t *testing.T) {
	s := start(t)
	session := s.establish(message{})
	server := s.connect(session, calltest.GroupCall(bob, fire))
	require.Equal(t, 486, session.Send("REFER", refer(calltest.Rescue)).Status())
	require.Equal(t, 400, session.Send("REFER", refer(fire, "Refer-To: <"+fire+">")).Status())
	require.Equal(t, 404, session.Send("REFER", refer("sip:other@127.0.0.1;method=BYE")).Status())
	require.Nil(t, server.Sent("BYE"))
	require.Equal(t, 200, session.Send("REFER", refer(server.Contact+";method=BYE")).Status())
	require.NotNil(t, server.Sent("BYE"))
}

func TestAReferAsksForSRTPOnlyWithAKey(t *testing.T) {
	for name, c := range map[string]struct {
		session, refer protection
		status         int
		secure         bool
	}{
		"no protection":                 {plain, plain, 200, false},
		"no key":                        {plain, srtp, 488, false},
		"a=crypto":                      {plain, hopByHop, 488, false},
		"a=crypto on a secure session":  {srtp, hopByHop, 488, false},
		"a MIKEY message":               {plain, srtpKey, 200, true},
		"a secure session":              {srtp, srtp, 200, true},
		"a secure session never clears": {srtp, plain, 200, true},
	} {
		t.Run(name, func(t *testing.T) {
			s, request := start(t), refer(fire)
			request.SDP = s.offer(c.refer)
			require.Equal(t, c.status, s.establish(message{SDP: s.offer(c.session)}).Send("REFER", request).Status())
			invite := s.Server.Sent("INVITE")
			require.Equal(t, c.status == 200, invite != nil)
			require.Equal(t, c.secure, invite != nil && invite.Content().SDP.Speech.Secure)
		})
	}
}

func TestASessionIdentityThatLooksLikeTheGroup(t *testing.T) {
	for name, c := range map[string]struct{ identity, target, want string }{
		"is rejoined":                       {fire + ";session=42", fire + ";session=42", fire + ";session=42"},
		"does not capture the group's ID":   {fire + ";session=42", fire, "sip:ctrl@cf.example.org"},
		"is the group if it is the very ID": {fire, fire, "sip:ctrl@cf.example.org"},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			leg := s.radio.Invite(message{Info: callTo(fire)})
			s.sent("INVITE").Accept(message{Contact: c.identity})
			leg.Send("BYE", message{})
			require.Equal(t, 200, s.establish(message{}).Send("REFER", refer(c.target)).Status())
			require.Equal(t, c.want, s.sent("INVITE").RequestURI)
		})
	}
}
