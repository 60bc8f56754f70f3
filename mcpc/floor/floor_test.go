package floor_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/vectors"
)

const vectorFile = "../../testdata/vectors/floor.json"

func TestVectors(t *testing.T) {
	vectors.Run(t, vectorFile, floor.Unmarshal, vectors.Strict[floor.Message])
}

func draw[T any](t *rapid.T, field *T, label string) { *field = rapid.Make[T]().Draw(t, label) }

func TestAnyMessageRoundTrips(t *testing.T) {
	octets, list := rapid.SliceOfN(rapid.Byte(), 1, 255), rapid.SliceOfN(vectors.URI, 1, 2)
	rapid.Check(t, func(t *rapid.T) {
		m := floor.Message{
			Type:              rapid.SampledFrom([]floor.Type{floor.Granted, floor.Taken, floor.Deny, floor.Revoke}).Draw(t, "type"),
			GrantedParty:      vectors.Maybe(t, vectors.URI, "party"),
			UserID:            vectors.Maybe(t, vectors.URI, "user"),
			QueuedUserID:      vectors.Maybe(t, vectors.URI, "queued"),
			FunctionalAlias:   vectors.Maybe(t, vectors.URI, "alias"),
			RevokeUserID:      vectors.Maybe(t, vectors.URI, "revoked"),
			TrackInfo:         vectors.Maybe(t, octets, "track"),
			Location:          vectors.Maybe(t, octets, "location"),
			GrantedUsers:      vectors.Maybe(t, list, "granted users"),
			FunctionalAliases: vectors.Maybe(t, list, "aliases"),
			QueuedUsers:       vectors.Maybe(t, list, "queued users"),
			AckedType:         rapid.Ptr(rapid.Just(floor.Idle), true).Draw(t, "acked"),
			Other:             []floor.Field{{ID: rapid.Uint8Min(26).Draw(t, "id"), Value: octets.Draw(t, "value")}},
		}
		draw(t, &m.SSRC, "ssrc")
		draw(t, &m.Priority, "priority")
		draw(t, &m.Duration, "duration")
		draw(t, &m.Queue, "queue")
		draw(t, &m.MayRequest, "permission")
		draw(t, &m.QueueSize, "size")
		draw(t, &m.Sequence, "sequence")
		draw(t, &m.Source, "source")
		draw(t, &m.Indicator, "indicator")
		draw(t, &m.AudioSSRC, "audio")
		draw(t, &m.QueuePurpose, "purpose")
		draw(t, &m.QueueResult, "result")
		draw(t, &m.ResumeMedia, "resume")
		if m.Type == floor.Revoke {
			draw(t, &m.RevokeCause, "cause")
		} else {
			draw(t, &m.AckRequired, "ack")
		}
		if m.Type == floor.Deny {
			draw(t, &m.DenyCause, "cause")
			m.CauseText = rapid.StringN(0, -1, 253).Draw(t, "text")
		}
		vectors.RoundTrip(t, m, floor.Unmarshal)
	})
}

func TestMarshalRefusesWhatWouldBeMisread(t *testing.T) {
	for name, c := range map[string]struct {
		message floor.Message
		want    error
	}{
		"unknown type":         {floor.Message{Type: 12}, mcpc.ErrUnknownMessage},
		"forbidden ack bit":    {floor.Message{Type: floor.Revoke, AckRequired: true}, mcpc.ErrUnknownMessage},
		"empty Ack":            {floor.Message{Type: floor.Ack}, mcpc.ErrMalformed},
		"wrong kind of cause":  {floor.Message{Type: floor.Deny, RevokeCause: floor.RevokePreempted}, mcpc.ErrMalformed},
		"known field in Other": {floor.Message{Other: []floor.Field{{ID: 0, Value: []byte{255, 0}}}}, mcpc.ErrMalformed},
		"long identity":        {floor.Message{UserID: strings.Repeat("x", 256)}, mcpc.ErrTooLong},
		"long list":            {floor.Message{QueuedUsers: make([]string, 256)}, mcpc.ErrTooLong},
	} {
		_, err := c.message.Marshal()
		require.ErrorIs(t, err, c.want, name)
	}
}

func TestWords(t *testing.T) {
	require.Equal(t, "Floor Queue Position Info", floor.QueuePositionInfo.String())
	require.Equal(t, "too soon to ask again", floor.DenyCause(4).String())
	require.Equal(t, "pre-empted", floor.RevokeCause(4).String())
	require.Equal(t, "cause 5", floor.RevokeCause(5).String())
	require.Equal(t, "emergency, queueing supported, 0x0001", floor.Indicator(0x1401).String())
}

// TestWiresharkAgrees has a dissector that shares nothing with us read each kind of message that the gateway and the
// SDK send. A broken packet comes last, to show that a warning would be seen.
func TestWiresharkAgrees(t *testing.T) {
	var dump strings.Builder
	var want []string
	for _, v := range vectors.Load(t, vectorFile) {
		m, err := floor.Unmarshal(vectors.Octets(t, v.Hex))
		if err != nil || m.Other != nil || m.Type > floor.Ack || m.Type == floor.RevokeRequest {
			continue // We only relay those, and not every tshark knows their fields.
		}
		packet, err := m.Marshal()
		require.NoError(t, err)
		fmt.Fprintf(&dump, "0000 % x\n", packet)
		users := m.UserID + strings.Join(m.GrantedUsers, ",") // Wireshark files both under one name.
		want = append(want, strings.Join([]string{
			"MCPT", fmt.Sprint(packet[0] & 0x1f), text(m.Priority), text(m.Duration), m.GrantedParty, users, text(m.Sequence), "",
		}, "|"))
	}
	dump.WriteString("0000 80 cc 00 09 00 00 00 01 4d 43 50 54 06 20 73 69\n")

	got := dissect(t, dump.String(), "rtcp.app.name", "rtcp.app.subtype", "rtcp.app_data.mcptt.priority", "rtcp.app_data.mcptt.duration",
		"rtcp.mcptt.granted_partys_id", "rtcp.app_data.mcptt.user_id", "rtcp.app_data.mcptt.msg_seq_num", "_ws.expert.message")
	require.Equal(t, want, got[:len(got)-1])
	require.Contains(t, got[len(got)-1], "Malformed")
}

func text[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func dissect(t *testing.T, dump string, fields ...string) []string {
	if testing.Short() {
		t.Skip("needs tshark")
	}
	dir := t.TempDir()
	in, capture := filepath.Join(dir, "in.txt"), filepath.Join(dir, "floor.pcap")
	require.NoError(t, os.WriteFile(in, []byte(dump), 0o600))
	out, err := exec.CommandContext(t.Context(), "text2pcap", "-u", "5000,5002", in, capture).CombinedOutput()
	require.NoError(t, err, "%s", out)
	args := []string{"-n", "-r", capture, "-d", "udp.port==5002,rtcp", "-T", "fields", "-E", "separator=|"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err = exec.CommandContext(t.Context(), "tshark", args...).Output()
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func FuzzUnmarshal(f *testing.F) {
	for _, v := range vectors.Load(f, vectorFile) {
		f.Add(vectors.Octets(f, v.Hex))
	}
	vectors.Fuzz(f, floor.Unmarshal)
}
