package console

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const protectFire = `groups: [{id: "sip:fire@example.org", protect: true}, {id: "sip:police@example.org"}, {id: "sip:rescue@example.org"}]`

func keyedDesk(t *testing.T, overlays ...string) (*desk, *calltest.Keyring) {
	t.Parallel()
	r := newRoom(t, append([]string{protectFire, bobWith("rights: {emergency: true}")}, overlays...)...)
	ring := r.NewKeyring()
	return r.connect(3), ring
}

func (d *desk) acceptSRTP(invite *calltest.Sent) *calltest.Dialog {
	return invite.Accept(calltest.Message{SDP: strings.Replace(opusSDP(invite.Dialog().Media), "RTP/AVP", "RTP/SAVP", 1)})
}

func (d *desk) awaitFault(want protocol.KeyFault) {
	d.T.Helper()
	d.Await("the fault "+string(want), func() bool { return d.calls[uint64(len(d.calls))].KeyFault == want })
}

func TestAProtectedGroupCallNeedsItsKey(t *testing.T) {
	for name, i := range map[string]invitation{
		"by the group's setting": {group: fire},
		"by the offer":           {group: police, edit: withSRTP(false)},
	} {
		t.Run(name, func(t *testing.T) {
			d, ring := keyedDesk(t)
			require.Equal(t, 488, d.invite(i).Status())
			missed := newsOf[protocol.Missed](d)
			require.Len(t, missed, 1)
			require.Equal(t, protocol.CodeNoKey, missed[0].Error.Code)

			ring.Give(i.group)
			shown := d.invite(i).shown()
			require.True(t, shown.Decrypted)
			require.False(t, shown.Protected)
		})
	}
}

func TestAnEmergencyNeedsNoKeyToBeShown(t *testing.T) {
	d, _ := keyedDesk(t)
	d.Do(func() { d.Calls.WatchEmergencies(noStore{}, nil) })
	second := d.connect(3)
	d.invite(invitation{group: fire, urgency: mcptt.Emergency})
	require.Equal(t, fire, newsOf[protocol.GroupUrgency](d)[0].Group)
	require.Equal(t, calltest.Alice, newsOf[protocol.Emergency](second)[0].User)

	reply := d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire, Urgency: protocol.UrgencyEmergency})
	require.Equal(t, protocol.CodeNoKey, codeOf(reply))
	require.Equal(t, bob, newsOf[protocol.Emergency](second)[0].User)
	require.Nil(t, d.Server.Sent("INVITE"))
}

func TestARejoinIsAsProtectedAsTheCallWas(t *testing.T) {
	d, ring := keyedDesk(t)
	ring.Give(police)
	shown := d.invite(invitation{group: police, edit: withSRTP(false)}).shown()
	d.ask(protocol.LeaveCall{Call: shown.Call})
	d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Session: shown.Session})
	require.True(t, d.Server.Expect("INVITE").Content().SDP.Speech.Secure)
}

func TestNoFloorIsHeldWithoutAKeyToSendWith(t *testing.T) {
	d, ring := keyedDesk(t)
	ring.Give(fire)
	d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire})
	server := d.acceptSRTP(d.Server.Expect("INVITE"))
	d.sendFloor(floor.Request)
	require.Equal(t, floor.Request, server.Media.NextFloor().Type)
	server.Media.SendFloor(floor.Message{Type: floor.Granted})
	require.Equal(t, floor.Granted, d.nextFloor().Type)

	ring.Withdraw(fire)
	d.awaitFault(protocol.KeyExpired)
	revoke := d.nextFloor()
	require.Equal(t, floor.Revoke, revoke.Type)
	require.Contains(t, revoke.CauseText, "no key")
	require.Equal(t, floor.Release, server.Media.NextFloor().Type)
	d.sendFloor(floor.Request)
	require.Equal(t, floor.Deny, d.nextFloor().Type)
	server.Media.SendFloor(floor.Message{Type: floor.Granted})
	require.Equal(t, floor.Deny, d.nextFloor().Type, "a grant that was on its way")
	require.Equal(t, floor.Release, server.Media.NextFloor().Type)

	ring.Give(fire)
	d.awaitFault("")
	d.sendFloor(floor.Request)
	require.Equal(t, floor.Request, server.Media.NextFloor().Type)
}

func TestACallWaitsForAKeyThatIsOnItsWay(t *testing.T) {
	d, ring := keyedDesk(t)
	ring.Fetching = true
	server := d.invite(invitation{group: police, edit: withSRTP(false)})
	require.Zero(t, server.Status())
	ring.Give(police)
	ring.Finish(nil)
	require.Equal(t, 200, server.Status())

	require.Nil(t, d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire}).Error)
	ring.Finish(nil)
	require.True(t, mcptt.AboutKeys(d.latest().End.Warning), "it has not come")
	d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire})
	require.Nil(t, d.Server.Sent("INVITE"))
	ring.Give(fire)
	ring.Finish(nil)
	require.NotNil(t, d.Server.Sent("INVITE"))
}

func TestOnlyAMissingKeyIsPutDownToTheGateway(t *testing.T) {
	for why, want := range map[error]protocol.Unheard{
		nil: "", protect.ErrNoKey: "", protect.ErrUnprotected: protocol.UnheardClear,
		protect.ErrForged: protocol.UnheardInvalid, protect.ErrReplayed: protocol.UnheardInvalid,
	} {
		require.Equal(t, want, unheardOf(why), why)
	}
}

func TestTheEndOfAClearCallSaysThatItsGroupIsNowProtected(t *testing.T) {
	d := newRoom(t).connect(3)
	server := d.invite(invitation{group: police})
	server.Send("BYE", calltest.Message{Headers: []string{`Reason: SIP;cause=488;text="` + mcptt.NowProtected.Warning + `"`}})
	require.Equal(t, mcptt.NowProtected.Warning, d.latest().End.Warning)

	server = d.invite(invitation{group: fire})
	d.Reload(protectFire)
	require.Contains(t, server.Sent("BYE").Header("Reason"), mcptt.NowProtected.Warning)
}

type noStore struct{}

func (noStore) Put(string, emergency.Entry) {}
func (noStore) Delete(string)               {}
