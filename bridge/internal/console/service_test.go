package console

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func (r room) drain() {
	r.Base.Drain(r.T.Context(), function.DrainPlan{Idle: func() bool { return true }, Finish: func() {}})
	r.Settle()
}

func TestAdmissionOfConsoles(t *testing.T) {
	const limits = "limits: {consoles: 3, consoles_per_user: 2, lines_per_console: 4}"
	for name, c := range map[string]struct {
		before   []string // These have made an offer, and are still connecting.
		draining bool
		user     string
		lines    int
		want     protocol.Code
		says     string
	}{
		"just within each limit": {before: []string{bob, calltest.Carol}, user: bob, lines: 4},
		"too many of one user":   {before: []string{bob, bob}, user: bob, want: protocol.CodeLimit, says: "limits.consoles_per_user$"},
		"too many in all":        {before: []string{bob, bob, calltest.Carol}, user: calltest.Carol, want: protocol.CodeLimit, says: "limits.consoles$"},
		"too many lines":         {user: bob, lines: 5, want: protocol.CodeLimit, says: "lines"},
		"an unknown user":        {user: calltest.Alice, want: protocol.CodeUnauthorized, says: "user unknown"},
		"a drain":                {draining: true, user: bob, want: protocol.CodeUnavailable, says: "shutting down"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRoom(t, limits)
			for _, user := range c.before {
				_, err := r.offer(user, 1)
				require.NoError(t, err)
			}
			if c.draining {
				r.drain()
			}
			_, err := r.offer(c.user, c.lines)
			if c.want == "" {
				require.NoError(t, err)
				return
			}
			require.Error(t, err)
			require.Equal(t, c.want, protocol.AsError(err).Code)
			require.Regexp(t, c.says, err.Error())
			require.Equal(t, len(c.before), calltest.Get(r.Rig, r.service.Count))
		})
	}
}

func TestAFailedOfferIsToldItsOwnReason(t *testing.T) {
	d, err := newRoom(t, "limits: {lines_per_console: 1}").offer(bob, 2)
	require.Error(t, err)
	require.Equal(t, protocol.CodeLimit, d.bye())
}

func TestTheEndOfAConnectionFreesItsCallsAndItsPlace(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*desk)
		want protocol.Code
	}{
		"the WebSocket closes": {func(d *desk) { d.hangUp() }, protocol.CodeUnavailable},
		"the link closes":      {func(d *desk) { d.handlers.Closed(nil) }, protocol.CodeUnavailable},
		"the link fails":       {func(d *desk) { d.handlers.Closed(protocol.Errorf(protocol.CodeTooSlow, "slow")) }, protocol.CodeTooSlow},
		"both close":           {func(d *desk) { d.hangUp(); d.handlers.Closed(nil) }, protocol.CodeUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRoom(t, "limits: {consoles: 1, consoles_per_user: 1}")
			d := r.connect(1)
			running := d.invite(invitation{group: fire})
			c.end(d)
			require.Equal(t, 503, running.Sent("BYE").ReasonCause(), "the user did not choose to go")
			require.Equal(t, c.want, d.bye())
			require.True(t, calltest.Get(r.Rig, func() bool { return d.closed }))
			require.Zero(t, calltest.Get(r.Rig, r.service.Count))
			require.Zero(t, calltest.Get(r.Rig, func() int { return len(r.service.perUser) }))

			d.request(protocol.StartCall{Kind: protocol.KindPrearranged, Target: police})
			require.Nil(t, r.Server.Sent("INVITE"), "a late command does nothing")
			require.Equal(t, 480, d.invite(invitation{group: fire}).Status())
			r.connect(1)
		})
	}
}

func TestTooManyMessagesEndTheConnection(t *testing.T) {
	d := newRoom(t, "limits: {console_message_rate: 5}").connect(1)
	for range 5 {
		d.request(protocol.Pong{})
	}
	require.Empty(t, d.bye())
	for range 100 {
		d.handlers.Message(protocol.ControlChannel, []byte(`{"type": "pong"}`))
	}
	require.Equal(t, protocol.CodeLimit, d.bye())
}

func TestAPacketForALineThatIsNotThereIsIgnored(t *testing.T) {
	d := newRoom(t).connect(1)
	d.acknowledge(2)
	require.Nil(t, d.ask(protocol.Pong{}).Error)
}

func TestWhatANewConsoleIsTold(t *testing.T) {
	r := newRoom(t, "upstream: {affiliation: true}", fmt.Sprintf("users: [{id: %q, groups: [%q]}]", bob, fire))
	affiliating := protocol.Affiliation{Group: fire, Status: protocol.Affiliating}
	require.Equal(t, []protocol.Event{protocol.Ready{Lines: 2}, affiliating}, r.connect(2).news())

	alert := func(user string, active bool) {
		info := mcpttinfo.Info{RequestURI: bob, CallingUserID: user, CallingGroupID: fire, Alert: mcpttinfo.Bool(active)}
		require.Equal(t, 200, r.Server.Send("MESSAGE", calltest.Message{Info: info}).Status())
	}
	alert(calltest.Alice, true)
	alert(calltest.Carol, true)
	alert(calltest.Carol, false)
	d, err := r.offer(bob, 3)
	require.NoError(t, err)
	r.drain()
	require.Empty(t, d.news(), "nothing comes before ready")

	r.Do(d.handlers.Opened)
	news := d.news()
	require.Len(t, news, 5)
	standing := protocol.Alert{User: calltest.Alice, Group: fire, Active: true, Since: news[2].(protocol.Alert).Since}
	doubted := standing
	doubted.Unconfirmed = true // The user is not affiliated.
	require.Equal(t, []protocol.Event{protocol.Ready{Lines: 3}, affiliating, standing, protocol.Draining{}, doubted}, news)
}

func TestAConsoleGetsAProfileOnlyIfItsOwnHasChanged(t *testing.T) {
	users := func(carol string) string {
		return fmt.Sprintf("users: [{id: %q, rights: {private_calls: false}, groups: %q}, {id: %q, %s}]", bob, fire, calltest.Carol, carol)
	}
	turn := `console: {listen: "127.0.0.1:1", ice_servers: [{urls: "turn:turn.example.org", secret: %s}]}`
	r := newRoom(t, users(""), fmt.Sprintf(turn, "first"))
	d := r.connect(1)
	for _, step := range []struct {
		change   string
		profiles int
	}{
		{users("name: Caroline"), 0}, // He cannot see her.
		{"mcpc: {t55: 3s}", 0},
		{users(fmt.Sprintf("groups: %q", fire)), 1},
		{"mcpc: {t55: 4s}", 0},
		{fmt.Sprintf(turn, "second"), 1},
	} {
		r.Reload(step.change)
		require.Len(t, newsOf[protocol.ProfileChanged](d), step.profiles, step.change)
	}
}

func TestAReloadDuringTheHandshakeReachesTheConsole(t *testing.T) {
	r := newRoom(t)
	d, err := r.offer(bob, 1)
	require.NoError(t, err)
	r.Reload(bobWith("name: Robert"))
	r.Do(d.handlers.Opened)
	require.Len(t, newsOf[protocol.ProfileChanged](d), 1)
}

func TestAReloadJustBeforeTheHelloReachesTheConsole(t *testing.T) {
	r := newRoom(t)
	r.Reload(bobWith("name: Robert"))
	for _, c := range []struct {
		ago      time.Duration
		profiles int
	}{{0, 1}, {profileLead + time.Second, 0}} {
		r.Do(func() { r.service.reloaded = r.service.reloaded.Add(-c.ago) })
		d, err := r.offer(bob, 1)
		require.NoError(t, err)
		r.Do(d.handlers.Opened)
		require.Len(t, newsOf[protocol.ProfileChanged](d), c.profiles)
	}
}

func TestAReloadReachesAConsole(t *testing.T) {
	r := newRoom(t)
	d := r.connect(1)
	r.Reload(bobWith("name: Robert"))
	changes := newsOf[protocol.ProfileChanged](d)
	require.Len(t, changes, 1)
	require.Equal(t, "Robert", changes[0].Profile.User.Name)

	running := d.invite(invitation{group: fire})
	r.Reload(fmt.Sprintf("users: [{id: %q}]", calltest.Carol))
	require.Equal(t, protocol.EndForbidden, running.shown().End.Reason)
	require.NotEmpty(t, d.bye())
	require.Zero(t, calltest.Get(r.Rig, r.service.Count))
}
