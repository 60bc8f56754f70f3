package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// askFor changes the call's urgency as its user. The outcomes are added to the list as they come.
func (s *scene) askFor(info mcpttinfo.Info) *[]*mcptt.Refusal {
	outcomes := new([]*mcptt.Refusal)
	s.Do(func() {
		s.leg.Call.ChangeUrgency(s.leg, call.UrgencyChange{Info: info, Location: townHall}, func(r *mcptt.Refusal) { *outcomes = append(*outcomes, r) })
	})
	return outcomes
}

func urgencyBy(user string, from, to mcptt.Urgency) mcpttinfo.Info {
	info := from.ChangeTo(to)
	info.CallingUserID = user
	return info
}

func TestAUserChangesTheUrgencyOnlyOnceTheServerAgrees(t *testing.T) {
	for _, c := range []struct {
		from, to mcptt.Urgency
		priority string
	}{
		{mcptt.Normal, mcptt.Emergency, "mcpttp.15"},
		{mcptt.Normal, mcptt.ImminentPeril, "mcpttp.10"},
		{mcptt.Emergency, mcptt.Normal, "mcpttp.0"},
	} {
		s := bobSignedIn(t).invited(withUrgency(GroupCall(Bob, Fire), c.from))
		outcomes := s.askFor(urgencyBy(Carol, c.from, c.to))
		reinvite := s.server.Sent("INVITE")
		require.Equal(t, c.priority, reinvite.Header("Resource-Priority"))
		require.Equal(t, Bob, reinvite.Content().Info.CallingUserID)
		requireAtTownHall(t, true, reinvite.Content().Location)
		require.Equal(t, c.from, s.leg.Info().Urgency)
		require.Empty(t, *outcomes)

		reinvite.Respond(200, Message{SDP: s.server.Media.SDP()})
		require.Equal(t, []*mcptt.Refusal{nil}, *outcomes)
		require.Equal(t, c.to, s.leg.Info().Urgency)
		require.Equal(t, c.priority, Get(s.Rig, s.leg.Call.ResourcePriority))
	}
}

func TestAChangeOfUrgencyThatFails(t *testing.T) {
	raise := mcptt.Normal.ChangeTo(mcptt.Emergency)
	t.Run("without the right", func(t *testing.T) {
		s := bobSignedIn(t, bobsRights("emergency: false")).invited(withUrgency(GroupCall(Bob, Fire), mcptt.ImminentPeril))
		require.Equal(t, []*mcptt.Refusal{mcptt.NotAuthorised}, *s.askFor(raise))
		require.Equal(t, []*mcptt.Refusal{mcptt.NotAuthorised}, *s.askFor(mcptt.ImminentPeril.ChangeTo(mcptt.Normal)))
		require.Nil(t, s.server.Sent("INVITE"))
	})
	t.Run("to both urgencies", func(t *testing.T) {
		both := mcpttinfo.Info{Emergency: mcpttinfo.True, ImminentPeril: mcpttinfo.True}
		require.Equal(t, []*mcptt.Refusal{mcptt.InvalidIndicators}, *bobInFire(t).askFor(both))
	})
	t.Run("before the answer", func(t *testing.T) {
		s := bobSignedIn(t)
		s.dialing(call.Request{Target: Fire})
		require.Equal(t, 491, (*s.askFor(raise))[0].Status)
	})
	t.Run("at the server", func(t *testing.T) {
		s := bobInFire(t)
		outcomes := s.askFor(raise)
		s.server.Sent("INVITE").Respond(403, Message{})
		require.Equal(t, 403, (*outcomes)[0].Status)
		require.Equal(t, mcptt.Normal, s.leg.Info().Urgency)
		require.Nil(t, s.leg.Released)
	})
	t.Run("as the call ends", func(t *testing.T) {
		s := bobInFire(t)
		outcomes := s.askFor(raise)
		reinvite := s.server.Sent("INVITE")
		s.leg.Leave()
		reinvite.Respond(200, Message{SDP: s.server.Media.SDP()})
		require.Equal(t, []*mcptt.Refusal{mcptt.NoSuchCall}, *outcomes)
	})
}

func TestTheServerChangesTheUrgency(t *testing.T) {
	const normal, peril, emergency = mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency
	for name, c := range map[string]struct {
		before    mcptt.Urgency
		info      mcpttinfo.Info
		after     mcptt.Urgency
		raisedBy  string
		announced bool
	}{
		"raised":                 {normal, urgencyBy(Carol, normal, emergency), emergency, Carol, true},
		"cancelled":              {emergency, urgencyBy(Carol, emergency, normal), normal, "", true},
		"repeated by the caller": {emergency, urgencyBy(Alice, normal, emergency), emergency, "", false},
		"a second emergency":     {emergency, urgencyBy(Carol, normal, emergency), emergency, Carol, true},
		"peril in an emergency":  {emergency, urgencyBy(Carol, normal, peril), emergency, "", false},
	} {
		for _, method := range []string{"INVITE", "INFO"} {
			t.Run(name+" by "+method, func(t *testing.T) {
				s := bobSignedIn(t).invited(withUrgency(GroupCall(Bob, Fire), c.before))
				other := s.Attach(Bob)
				require.Equal(t, 200, s.server.Send(method, Message{SDP: s.server.Media.SDP(), Info: c.info}).Status())
				info := s.leg.Info()
				require.Equal(t, []any{c.after, c.raisedBy}, []any{info.Urgency, info.RaisedBy.ID})
				require.Len(t, s.leg.Updates, 1)
				var want []call.GroupUrgency
				if c.announced {
					want = append(want, call.GroupUrgency{Group: Fire, Urgency: c.after, User: Carol, FromCall: true})
				}
				require.Equal(t, want, EventsOf[call.GroupUrgency](other))
			})
		}
	}
}

func TestAnEmergencyKeepsItsLocationAndPriorityUntilItIsCancelled(t *testing.T) {
	s := bobInFire(t)
	raise := urgencyBy(Alice, mcptt.Normal, mcptt.Emergency)
	s.reinvite(Message{Info: raise, Headers: []string{"Resource-Priority: mcpttq.9"}})
	s.reinvite(Message{Info: raise, Location: townHall})
	s.reinvite(Message{Info: raise})
	s.reinvite(Message{})
	require.Len(t, s.leg.Updates, 3, "a refresh is no news")
	requireAtTownHall(t, true, s.leg.Info().Location)
	require.Equal(t, "mcpttq.9", Get(s.Rig, s.leg.Call.ResourcePriority))

	s.reinvite(Message{Info: urgencyBy(Carol, mcptt.Emergency, mcptt.Normal)})
	info := s.leg.Info()
	require.Nil(t, info.Location)
	require.Zero(t, info.RaisedBy)
	require.Equal(t, "mcpttp.0", Get(s.Rig, s.leg.Call.ResourcePriority))
}

func TestAPrivateEmergencyIsNotAnnouncedAsAGroups(t *testing.T) {
	s := bobSignedIn(t).invited(withUrgency(PrivateCall(Bob), mcptt.Emergency))
	require.Empty(t, EventsOf[call.GroupUrgency](s.bob))
}

func TestAMessageAboutAGroupsUrgencyReachesOnlyItsCalls(t *testing.T) {
	fire := bobInFire(t)
	rescue, private := fire.invited(GroupCall(Bob, Rescue)), fire.invited(PrivateCall(Bob))
	tell := func(info mcpttinfo.Info) []call.GroupUrgency {
		info.RequestURI, info.CallingGroupID = Bob, Fire
		require.Equal(t, 200, fire.Server.Send("MESSAGE", Message{Info: info}).Status())
		return EventsOf[call.GroupUrgency](fire.bob)
	}
	stands := []call.GroupUrgency{{Group: Fire, Urgency: mcptt.Emergency, User: Carol}}
	require.Equal(t, stands, tell(urgencyBy(Carol, mcptt.Normal, mcptt.Emergency)))
	require.Equal(t, stands, tell(urgencyBy(Carol, mcptt.Normal, mcptt.ImminentPeril)))
	require.Empty(t, tell(mcpttinfo.Info{CallingUserID: Carol, Alert: mcpttinfo.True, Emergency: mcpttinfo.False}), "an alert calls nothing off")
	require.Equal(t, mcptt.Emergency, fire.leg.Info().Urgency)
	require.Len(t, fire.leg.Updates, 1)
	require.Empty(t, rescue.leg.Updates)
	require.Empty(t, private.leg.Updates)
}

func TestTheAnswerSettlesTheUrgencyOfAnOutgoingCall(t *testing.T) {
	for name, c := range map[string]struct {
		asked   mcptt.Urgency
		answer  mcpttinfo.Info
		want    mcptt.Urgency
		updates int
	}{
		"as asked":            {mcptt.Emergency, mcpttinfo.Info{}, mcptt.Emergency, 0},
		"ordinary":            {mcptt.Normal, mcpttinfo.Info{}, mcptt.Normal, 0},
		"joined an emergency": {mcptt.Normal, mcpttinfo.Info{Emergency: mcpttinfo.True}, mcptt.Emergency, 0},
		"no help is coming":   {mcptt.Emergency, mcpttinfo.Info{Emergency: mcpttinfo.False}, mcptt.Normal, 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t)
			s.dialing(call.Request{Target: Fire, Info: mcptt.Normal.ChangeTo(c.asked)}).Accept(Message{Info: c.answer})
			require.Equal(t, c.want, s.leg.Info().Urgency)
			require.Len(t, s.leg.Updates, c.updates)
		})
	}
}

func TestAfterWarning149AnInfoSettlesTheUrgency(t *testing.T) {
	s := bobSignedIn(t)
	s.dialing(call.Request{Target: Fire, Info: mcptt.Normal.ChangeTo(mcptt.Emergency)}).
		Accept(Message{Headers: []string{`Warning: 399 cf.example.org "149 SIP INFO request pending"`}})
	s.reinvite(Message{})
	require.True(t, s.leg.Info().InfoFollows)
	s.server.Send("INFO", Message{Info: mcpttinfo.Info{Alert: mcpttinfo.False}})
	require.False(t, s.leg.Info().InfoFollows)
	require.Len(t, s.leg.Updates, 1)
}

func TestAMessageTellsACallOfASecondEmergency(t *testing.T) {
	s := bobSignedIn(t).invited(withUrgency(GroupCall(Bob, Fire), mcptt.Emergency))
	second := urgencyBy(Carol, mcptt.Normal, mcptt.Emergency)
	second.RequestURI, second.CallingGroupID = Bob, Fire
	s.Server.Send("MESSAGE", Message{Info: second})
	require.Equal(t, Carol, s.leg.Info().RaisedBy.ID)
	require.Len(t, s.leg.Updates, 1)
}
