package call_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const recordFile = "records: {file: calls.jsonl}"

type jsonRecord map[string]any

// recordsOf waits for the end of a call to be on record, and returns the records of one kind.
func (s *scene) recordsOf(kind string) (found []jsonRecord) {
	var text []byte
	s.Await("a call_end record", func() bool {
		text, _ = os.ReadFile(s.Config.Records.File) // It may not be there yet.
		return strings.Contains(string(text), `"call_end"`) && strings.HasSuffix(string(text), "\n")
	})
	for line := range strings.Lines(string(text)) {
		var record jsonRecord
		require.NoError(s.T, json.Unmarshal([]byte(line), &record))
		if record["kind"] == kind {
			found = append(found, record)
		}
	}
	return found
}

// membersOf gives each record as the values of some members, with "-" for one that is absent.
func membersOf(records []jsonRecord, names ...string) (lines []string) {
	for _, record := range records {
		var values []string
		for _, name := range names {
			value, ok := record[name]
			if !ok {
				value = "-"
			}
			values = append(values, strings.TrimSuffix(strings.TrimPrefix(fmt.Sprint(value), "sip:"), "@example.org"))
		}
		lines = append(lines, strings.Join(values, " "))
	}
	return lines
}

func TestTheRecordOfACall(t *testing.T) {
	broadcast := call.Request{Target: Rescue, Info: mcpttinfo.Info{Broadcast: mcpttinfo.True, Emergency: mcpttinfo.True}}
	for want, begin := range map[string]func(*scene) *scene{
		"incoming prearranged alice - fire - -":     func(s *scene) *scene { return s.invited(GroupCall(Bob, Fire)) },
		"incoming private alice bob - - -":          func(s *scene) *scene { return s.invited(PrivateCall(Bob)) },
		"outgoing private bob alice - - -":          func(s *scene) *scene { return s.dialed(PrivateRequest(Alice)) },
		"outgoing chat bob - rescue emergency true": func(s *scene) *scene { return s.dialed(broadcast) },
	} {
		t.Run(want, func(t *testing.T) {
			s := begin(bobSignedIn(t, recordFile))
			s.leg.Leave()
			s.leg.Leave()
			info, ends := s.leg.Info(), s.recordsOf("call_end")
			both := append(s.recordsOf("call_start"), ends...)
			require.Equal(t, []string{want, want}, membersOf(both, "direction", "type", "caller", "callee", "group", "priority", "broadcast"))
			require.Equal(t, []string{info.ID + " bob leg1 left"}, membersOf(ends, "call", "user", "session", "outcome"))
			require.Contains(t, ends[0], "answered")
			require.EqualValues(t, 1, s.Metric(`mcptt_calls_total{direction="`+info.Direction()+`",outcome="left"}`))
			require.EqualValues(t, 1, s.Metric(`mcptt_call_setup_seconds_count{direction="`+info.Direction()+`"}`))
		})
	}
}

func TestARefusedCallHasOnlyAnEndOnRecord(t *testing.T) {
	s := bobSignedIn(t, recordFile)
	s.Server.Invite(withUrgency(GroupCall(Carol, Fire), mcptt.Emergency))
	require.Equal(t, []string{"carol rejected - -"}, membersOf(s.recordsOf("call_end"), "user", "outcome", "answered", "session"))
	require.Empty(t, s.recordsOf("call_start"))
	require.Equal(t, []string{"raised alice"}, membersOf(s.recordsOf("emergency"), "action", "by"))
}

func TestEachTalkBurstIsRecordedOnce(t *testing.T) {
	s := bobInFire(t, recordFile)
	s.leg.SendFloor(floor.Message{Type: floor.Request})
	granted, taken := floor.Message{Type: floor.Granted, Priority: new(uint8(4))}, floor.Message{Type: floor.Taken, GrantedParty: Alice}
	for _, m := range []floor.Message{granted, granted, {Type: floor.Revoke}, taken, taken, {Type: floor.Idle}, {Type: floor.Idle}, taken, granted} {
		s.fromServer(m)
	}
	s.leg.Leave()
	want := []string{"bob 4 revoked", "alice - released", "alice - released", "bob 4 call_ended"}
	require.Equal(t, want, membersOf(s.recordsOf("talk_burst"), "talker", "floor_priority", "outcome"))
	require.EqualValues(t, 1, s.Metric(`mcptt_floor_access_seconds_count{outcome="granted"}`))
}

func TestEachStepOfAnEmergencyIsRecorded(t *testing.T) {
	s := bobSignedIn(t, recordFile).invited(withUrgency(GroupCall(Bob, Fire), mcptt.ImminentPeril))
	raise := Message{Info: urgencyBy(Carol, mcptt.ImminentPeril, mcptt.Emergency), Location: townHall}
	s.reinvite(raise)
	s.reinvite(raise)
	s.reinvite(Message{Info: urgencyBy(Alice, mcptt.Emergency, mcptt.Normal)})
	s.leg.Leave()
	steps := s.recordsOf("emergency")
	want := []string{"imminent_peril raised alice bob fire", "emergency raised carol bob fire", "emergency cancelled alice bob fire"}
	require.Equal(t, want, membersOf(steps, "type", "action", "by", "user", "group"))
	require.Contains(t, steps[1], "location")
	require.EqualValues(t, 1, s.Metric(`mcptt_emergencies_total{action="raised",type="emergency"}`))
}
