package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	sm "github.com/mcptt-bridge/mcptt-bridge/statemachine"
	pf "github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

type effects = []sm.Effect

var (
	call     = mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: "sip:call@cf"}
	noCall   = mcpc.SessionIdentity{URI: "sip:session@pf"}
	gsm      = new(mcpc.CauseBusyOnGSMCall)
	refusal  = mcpc.Acknowledge{Code: mcpc.Busy, Cause: gsm}
	connect  = mcpc.Connect{AckRequired: true, Session: call}
	startT55 = sm.StartTimer{Timer: pf.T55, After: 2 * time.Second}
	startT56 = sm.StartTimer{Timer: pf.T56, After: 2 * time.Second}
	stopT55  = sm.StopTimer{Timer: pf.T55}
	stopT56  = sm.StopTimer{Timer: pf.T56}

	invited, originated = pf.Invited{Connect: mcpc.Connect{Session: call}}, pf.Originated{SessionURI: noCall.URI}
	accepted, refused   = pf.Acknowledged{}, pf.Acknowledged{Acknowledge: refusal}
	t55, t56            = pf.Expired{Timer: pf.T55}, pf.Expired{Timer: pf.T56}
)

func disconnect(session mcpc.SessionIdentity, cause *mcpc.ReasonCause) pf.Send {
	return pf.Send{Message: mcpc.Disconnect{AckRequired: true, Session: session, Cause: cause}}
}

func repeat(send pf.Send) pf.Send { return pf.Send{Message: send.Message, Repeat: true} }

func after(config pf.Config, events ...pf.Event) *pf.Machine {
	m := pf.New(config)
	for _, event := range events {
		m.Step(event)
	}
	return m
}

// TestEveryStateAndEvent is the table of §9.3.2. A pair with no row must be ignored.
func TestEveryStateAndEvent(t *testing.T) {
	type row struct {
		effects effects
		next    pf.State
	}
	events := map[string]pf.Event{
		"invited": invited, "originated": originated, "answered": pf.Answered(invited),
		"accepted": accepted, "refused": refused, "released": pf.Released{}, "left": pf.Left{},
		"session released": pf.SessionReleased{}, "T55": t55, "T56": t56,
	}
	send, bye := pf.Send{Message: connect}, disconnect(call, nil)
	left, closed := pf.Release{Reason: pf.ReasonLeft}, pf.Release{Reason: pf.ReasonSessionReleased}
	releaseRefused := pf.Release{Reason: pf.ReasonRefused, Refusal: refusal}
	resyncWait := sm.StartTimer{Timer: pf.T56, After: 200 * time.Millisecond}
	connecting := func(onT55 row) map[string]row {
		return map[string]row{
			"accepted":         {effects{stopT55, pf.Accepted{}}, pf.InUse},
			"refused":          {effects{stopT55, disconnect(call, gsm), startT56, releaseRefused}, pf.Releasing},
			"released":         {effects{stopT55, bye, startT56}, pf.Releasing},
			"left":             {effects{stopT55, left}, pf.NotInUse},
			"session released": {effects{stopT55, closed}, pf.StartStop},
			"T55":              onT55,
		}
	}
	releasing := func(onT56 row) map[string]row {
		return map[string]row{
			"accepted":         {effects{stopT56}, pf.NotInUse},
			"refused":          {effects{stopT56}, pf.NotInUse},
			"originated":       {effects{stopT56}, pf.InUse},
			"session released": {effects{stopT56}, pf.StartStop},
			"T56":              onT56,
		}
	}
	for name, state := range map[string]struct {
		reachedBy []pf.Event
		rows      map[string]row
	}{
		"not in use": {nil, map[string]row{
			"invited":          {effects{send, startT55}, pf.InUse},
			"originated":       {nil, pf.InUse},
			"session released": {nil, pf.StartStop},
		}},
		"not in use after T55": {[]pf.Event{invited, t55, t55, t55}, map[string]row{
			"invited":          {effects{stopT56, bye, resyncWait}, pf.InUse},
			"originated":       {effects{stopT56}, pf.InUse},
			"accepted":         {effects{stopT56}, pf.NotInUse},
			"refused":          {effects{stopT56}, pf.NotInUse},
			"session released": {effects{stopT56}, pf.StartStop},
			"T56":              {effects{repeat(bye), startT56}, pf.NotInUse},
		}},
		"in use, originating": {[]pf.Event{originated}, map[string]row{
			"answered":         {effects{send, startT55}, pf.InUse},
			"released":         {effects{disconnect(noCall, nil), startT56}, pf.Releasing},
			"left":             {effects{left}, pf.NotInUse},
			"session released": {effects{closed}, pf.StartStop},
		}},
		"in use, Connect behind a Disconnect": {[]pf.Event{invited, pf.Left{}, invited}, map[string]row{
			"accepted":         {effects{stopT56, send, startT55}, pf.InUse},
			"refused":          {effects{stopT56, send, startT55}, pf.InUse},
			"T56":              {effects{send, startT55}, pf.InUse},
			"released":         {effects{bye, startT56}, pf.Releasing},
			"left":             {effects{stopT56, left}, pf.NotInUse},
			"session released": {effects{stopT56, closed}, pf.StartStop},
		}},
		"in use, C55 below its limit": {[]pf.Event{invited, t55}, connecting(row{effects{repeat(send), startT55}, pf.InUse})},
		"in use, C55 at its limit": {[]pf.Event{invited, t55, t55},
			connecting(row{effects{bye, startT56, pf.Release{Reason: pf.ReasonUnacknowledged}}, pf.NotInUse})},
		"in use, acknowledged": {[]pf.Event{invited, accepted}, map[string]row{
			"accepted":         {nil, pf.InUse},
			"refused":          {effects{disconnect(call, gsm), startT56, releaseRefused}, pf.Releasing},
			"released":         {effects{bye, startT56}, pf.Releasing},
			"left":             {effects{left}, pf.NotInUse},
			"session released": {effects{closed}, pf.StartStop},
		}},
		"releasing, C56 below its limit": {[]pf.Event{invited, pf.Released{}, t56},
			releasing(row{effects{repeat(bye), startT56}, pf.Releasing})},
		"releasing, C56 at its limit": {[]pf.Event{invited, pf.Released{}, t56, t56}, releasing(row{nil, pf.NotInUse})},
		"start-stop":                  {[]pf.Event{pf.SessionReleased{}}, nil},
	} {
		for eventName, event := range events {
			t.Run(name+"/"+eventName, func(t *testing.T) {
				m := after(pf.Config{}, state.reachedBy...)
				want, ok := state.rows[eventName]
				if !ok {
					want = row{effects{sm.Ignored{}}, m.State()}
				}
				require.Equal(t, want, row{m.Step(event), m.State()})
			})
		}
	}
}

func TestDisconnectPrecedesConnectOnlyInDoubt(t *testing.T) {
	for name, c := range map[string]struct {
		config  pf.Config
		history []pf.Event
		inDoubt bool
	}{
		"clean call":                       {history: []pf.Event{invited, accepted, pf.Released{}, accepted}},
		"clean refusal":                    {history: []pf.Event{invited, refused, accepted}},
		"left":                             {history: []pf.Event{invited, accepted, pf.Left{}}},
		"rejected":                         {history: []pf.Event{originated, pf.Released{}, accepted}},
		"doubt settled by a later call":    {history: []pf.Event{invited, pf.Left{}, invited, accepted, accepted, pf.Left{}}},
		"lossless link":                    {config: pf.Config{Lossless: true}, history: []pf.Event{invited, t55, t55, t55}},
		"T56 ran out":                      {history: []pf.Event{invited, accepted, pf.Released{}, t56, t56, t56}, inDoubt: true},
		"Acknowledge may be the Connect's": {history: []pf.Event{invited, pf.Released{}, accepted}, inDoubt: true},
	} {
		t.Run(name, func(t *testing.T) {
			m := after(c.config, c.history...)
			require.True(t, m.Available())
			m.Step(invited)
			require.Equal(t, !c.inDoubt, m.Forwarding())
		})
	}
}

func TestDialectChoosesTheCause(t *testing.T) {
	for dialect, want := range map[mcpc.Dialect]*mcpc.ReasonCause{mcpc.Extended: gsm, mcpc.Rel19: new(mcpc.CauseBusy), mcpc.Rel13: nil} {
		require.Contains(t, after(pf.Config{Dialect: dialect}, invited).Step(refused), disconnect(call, want))
	}
	require.Contains(t, after(pf.Config{}, invited).Step(pf.Released{Cause: gsm}), disconnect(call, gsm))
	require.Contains(t, after(pf.Config{Dialect: mcpc.Rel13}, invited).Step(pf.Released{Cause: gsm}), disconnect(call, nil))
}

func TestSettingsChangeBetweenCalls(t *testing.T) {
	m := after(pf.Config{}, invited, accepted, pf.Left{})
	m.Configure(pf.Config{SSRC: 5, T55: time.Second, C55: 1})
	require.Equal(t, effects{
		pf.Send{Message: mcpc.Connect{SSRC: 5, AckRequired: true, Session: call}},
		sm.StartTimer{Timer: pf.T55, After: time.Second},
	}, m.Step(invited))
	require.Contains(t, m.Step(t55), pf.Release{Reason: pf.ReasonUnacknowledged})
}
