package console

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

var (
	keyedCall   = invitation{edit: withSRTP(true)}
	callToAlice = protocol.StartCall{Kind: protocol.KindPrivate, Target: calltest.Alice}
)

func TestAConsoleIsToldOfAPrivateCallOnceItsKeyIsOpen(t *testing.T) {
	d, ring := keyedDesk(t)
	second := d.connect(3)
	server := d.invite(keyedCall)
	require.Zero(t, server.number)
	require.Zero(t, server.Status())
	require.Len(t, ring.Openings, 1, "for both consoles")
	require.Equal(t, []string{calltest.Alice, bob}, []string{ring.Openings[0].Sender, ring.Openings[0].Recipient})

	ring.Finish(nil)
	require.Equal(t, 200, server.Status())
	for _, each := range []*desk{d, second} {
		shown := each.latest()
		require.Equal(t, []bool{true, false}, []bool{shown.Decrypted, shown.Protected})
		require.Equal(t, []byte{1, 2, 3}, shown.KeyMessage)
		connect, err := mcpc.Unmarshal(each.packets[shown.Line][0])
		require.NoError(t, err)
		require.Empty(t, connect.(mcpc.Connect).KeyMessage)
	}

	offer := calltest.Message{SDP: opusSDP(server.Media)}
	withSRTP(true)(&offer)
	require.Equal(t, 200, server.Send("INVITE", offer).Status())
	offer.SDP = strings.Replace(offer.SDP, "AQID", "BAUG", 1)
	require.Equal(t, 488, server.Send("INVITE", offer).Status(), "another key")
}

func TestAHiddenCallersKeyMessageIsCheckedButNotShown(t *testing.T) {
	d, ring := keyedDesk(t)
	d.invite(invitation{edit: func(m *calltest.Message) {
		withSRTP(true)(m)
		m.Headers = []string{"Privacy: id"}
	}})
	ring.Finish(nil)
	require.Equal(t, calltest.Alice, ring.Openings[0].Sender)
	require.True(t, d.latest().Decrypted)
	require.Empty(t, d.latest().KeyMessage)
}

func TestAPrivateCallWhoseKeyDoesNotOpenIsMissed(t *testing.T) {
	for name, c := range map[string]struct {
		err    error
		status int
		number string
		code   protocol.Code
		words  string
	}{
		"a forgery":   {errors.New("bad signature"), 488, "136", protocol.CodeNoKey, "not authentic"},
		"our own key": {keyring.ErrNoKey, 488, "136", protocol.CodeNoKey, "run out"},
		"an old key":  {keyring.ErrStale, 488, "136", protocol.CodeNoKey, "clock"},
		"a flood":     {keyring.ErrBusy, 503, "the", protocol.CodeLimit, "too many"},
	} {
		t.Run(name, func(t *testing.T) {
			d, ring := keyedDesk(t)
			d.Do(func() { d.Calls.WatchEmergencies(noStore{}, nil) })
			server := d.invite(invitation{urgency: mcptt.Emergency, edit: withSRTP(true)})
			require.True(t, ring.Openings[0].Urgent)
			require.Len(t, newsOf[protocol.Emergency](d), 1)
			ring.Finish(c.err)
			require.Equal(t, c.status, server.Status())
			require.Equal(t, c.number, mcptt.WarningNumber(server.Final().Warning()))
			missed := newsOf[protocol.Missed](d)
			require.Len(t, missed, 1)
			require.Equal(t, c.code, missed[0].Error.Code)
			require.Contains(t, missed[0].Error.Message, c.words)
			require.Empty(t, d.calls)
			require.Len(t, calltest.Get(d.Rig, d.Calls.Emergencies), 1)
		})
	}
}

func TestACallMayEndWhileItsKeyIsOpened(t *testing.T) {
	for name, end := range map[string]func(*desk, serverCall){
		"by CANCEL":   func(_ *desk, server serverCall) { server.Cancel() },
		"by a reload": func(d *desk, _ serverCall) { d.Reload(bobWith("rights: {private_calls: false}")) },
		"by sign-out": func(d *desk, _ serverCall) { d.Do(d.hangUp) },
	} {
		t.Run(name, func(t *testing.T) {
			d, ring := keyedDesk(t)
			server := d.invite(keyedCall)
			end(d, server)
			ring.Finish(nil)
			require.NotEqual(t, 200, server.Status())
			require.Equal(t, 1, ring.Returned)
			require.Empty(t, d.calls)
			require.Zero(t, calltest.Get(d.Rig, d.Calls.CallCount))
		})
	}
}

func TestOnlyAConsolesFirstOfferHasTheKey(t *testing.T) {
	d, ring := keyedDesk(t)
	number := d.ask(callToAlice).Call
	require.False(t, d.latest().Protected, "that would say that nothing can be heard")
	require.Nil(t, d.Server.Sent("INVITE"))
	ring.Finish(nil)
	invite := d.Server.Expect("INVITE")
	offer := invite.Content().SDP.Speech
	require.True(t, offer.Secure)
	require.Equal(t, calltest.SealedMessage, string(offer.KeyMessage))

	server := d.acceptSRTP(invite)
	require.True(t, d.latest().Decrypted)
	require.Empty(t, d.latest().KeyMessage)
	d.request(protocol.UpgradeCall{Call: number, Urgency: protocol.UrgencyEmergency})
	later := server.Sent("INVITE").Content().SDP.Speech
	require.True(t, later.Secure)
	require.Empty(t, later.KeyMessage)
}

func TestAPrivateCallIsNeverTriedInTheClear(t *testing.T) {
	d, ring := keyedDesk(t)
	d.ask(callToAlice)
	ring.Finish(keyring.ErrNoKey)
	require.Contains(t, d.latest().End.Warning, "run out")
	require.Nil(t, d.Server.Sent("INVITE"))

	d.ask(callToAlice)
	ring.Finish(nil)
	require.NotNil(t, d.accept(d.Server.Expect("INVITE")).Sent("BYE"), "the answer says RTP/AVP")
	require.Equal(t, 488, d.latest().End.Status)
	require.True(t, mcptt.IsMismatch(d.latest().End.Warning))
	require.Nil(t, d.Server.Sent("INVITE"))
}

func TestTheSettingForPrivateCalls(t *testing.T) {
	t.Run("never", func(t *testing.T) {
		d, ring := keyedDesk(t, "keys: {private_calls: never}")
		d.ask(callToAlice)
		require.False(t, d.Server.Expect("INVITE").Content().SDP.Speech.Protected())
		d.invite(keyedCall)
		ring.Finish(nil)
		require.True(t, d.latest().Decrypted)
	})
	t.Run("always", func(t *testing.T) {
		d := newRoom(t, "keys: {private_calls: always}").connect(3)
		require.Equal(t, protocol.CodeNoKey, codeOf(d.ask(callToAlice)))
		require.Equal(t, 488, d.invite(invitation{}).Status())
		require.Equal(t, 200, d.invite(invitation{group: fire}).Status())
	})
}

func TestTheCalleesKeyFailureReachesTheCaller(t *testing.T) {
	d, ring := keyedDesk(t)
	d.ask(callToAlice)
	ring.Finish(nil)
	server := d.acceptSRTP(d.Server.Expect("INVITE"))
	server.Send("BYE", calltest.Message{Headers: []string{`Reason: SIP;cause=403;text="140 in other words"`}})
	shown := d.latest()
	require.Equal(t, mcptt.NotDecrypted.Warning, shown.End.Warning)
	disconnect, err := mcpc.Unmarshal(d.packets[shown.Line][1])
	require.NoError(t, err)
	require.Equal(t, new(mcpc.CauseDecryptionFailed), disconnect.(mcpc.Disconnect).Cause)
}

func TestAConsoleRefusesARingingCallForItsKey(t *testing.T) {
	d := newRoom(t).connect(3)
	server := d.invite(invitation{manual: true, edit: withSRTP(true)})
	require.Nil(t, d.ask(protocol.DeclineCall{Call: server.number, NoKey: true}).Error)
	require.Equal(t, mcptt.KeyNotAuthentic.Warning, server.Final().Warning())
	require.EqualValues(t, mcptt.EndRefused, d.latest().End.Reason)
}

func TestNoFloorIsGrantedInACallThatTheGatewayHasNotOpened(t *testing.T) {
	d := newRoom(t).connect(3)
	server := d.invite(keyedCall)
	d.sendFloor(floor.Request)
	require.Equal(t, floor.Deny, d.nextFloor().Type)
	server.Media.SendFloor(floor.Message{Type: floor.Granted})
	require.Equal(t, floor.Deny, d.nextFloor().Type, "a grant that nobody asked for")
}

func TestAnEncryptedCallWithNoKeyIsMissedAsSuch(t *testing.T) {
	d := newRoom(t).connect(3)
	require.Equal(t, 488, d.invite(invitation{edit: withSRTP(false)}).Status())
	require.True(t, mcptt.AboutKeys(newsOf[protocol.Missed](d)[0].Error.Message))
}
