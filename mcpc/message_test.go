package mcpc_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/vectors"
)

const vectorFile = "../testdata/vectors/mcpc.json"

func TestVectors(t *testing.T) {
	vectors.Run(t, vectorFile, mcpc.Unmarshal, func(t *testing.T, message json.RawMessage) mcpc.Message {
		var members map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(message, &members))
		kind := string(members["type"])
		delete(members, "type")
		message, err := json.Marshal(members)
		require.NoError(t, err)
		switch kind {
		case `"connect"`:
			return vectors.Strict[mcpc.Connect](t, message)
		case `"disconnect"`:
			return vectors.Strict[mcpc.Disconnect](t, message)
		}
		return vectors.Strict[mcpc.Acknowledge](t, message)
	})
}

var anyMessage = rapid.Custom(func(t *rapid.T) mcpc.Message {
	ssrc, ack := rapid.Uint32().Draw(t, "ssrc"), rapid.Bool().Draw(t, "ack")
	session := mcpc.SessionIdentity{Type: rapid.Make[mcpc.SessionType]().Draw(t, "type"), URI: vectors.URI.Draw(t, "session")}
	cause := rapid.Make[*mcpc.ReasonCause]().Draw(t, "cause")
	connect := mcpc.Connect{
		SSRC: ssrc, AckRequired: ack, Session: session,
		Group:        vectors.Maybe(t, vectors.URI, "group"),
		Streams:      rapid.Make[*mcpc.MediaStreams]().Draw(t, "streams"),
		WarningText:  rapid.StringN(0, -1, 255).Draw(t, "warning"),
		AnswerState:  rapid.Make[*mcpc.AnswerState]().Draw(t, "state"),
		InvitingUser: vectors.Maybe(t, vectors.URI, "inviting"),
		KeyMessage:   vectors.Maybe(t, rapid.SliceOfN(rapid.Byte(), 250, 600), "key"),
		InvitedUser:  vectors.Maybe(t, vectors.URI, "invited"),
	}
	connect.FromControllingFunction = connect.InvitedUser == "" && rapid.Bool().Draw(t, "indication")
	return rapid.SampledFrom([]mcpc.Message{
		connect,
		mcpc.Disconnect{SSRC: ssrc, AckRequired: ack, Session: session, Cause: cause},
		mcpc.Acknowledge{SSRC: ssrc, Code: rapid.Make[mcpc.ReasonCode]().Draw(t, "code"), Cause: cause},
	}).Draw(t, "message")
})

func TestAnyMessagesSurviveOneDatagram(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := rapid.SliceOfN(anyMessage, 1, 4).Draw(t, "messages")
		var datagram []byte
		for _, m := range sent {
			packet, err := m.Marshal()
			require.NoError(t, err)
			datagram = append(datagram, packet...)
		}
		var received []mcpc.Message
		for packet, err := range mcpc.Packets(datagram) {
			require.NoError(t, err)
			m, err := mcpc.Unmarshal(packet.Raw)
			require.NoError(t, err)
			received = append(received, m)
		}
		require.Equal(t, sent, received)
	})
}

func TestMarshalRefusesWhatWouldBeMisread(t *testing.T) {
	session, long := mcpc.SessionIdentity{URI: "sip:s@x"}, strings.Repeat("x", 256)
	for name, c := range map[string]struct {
		message mcpc.Message
		want    error
	}{
		"long session":  {mcpc.Disconnect{Session: mcpc.SessionIdentity{URI: long[1:]}}, mcpc.ErrTooLong},
		"long group":    {mcpc.Connect{Session: session, Group: long}, mcpc.ErrTooLong},
		"long key":      {mcpc.Connect{Session: session, KeyMessage: make([]byte, 1<<16)}, mcpc.ErrTooLong},
		"long packet":   {mcpc.Connect{Session: session, KeyMessage: make([]byte, 1<<16-1)}, mcpc.ErrTooLong},
		"no session":    {mcpc.Connect{}, mcpc.ErrMalformed},
		"not UTF-8":     {mcpc.Connect{Session: session, InvitingUser: "\xff"}, mcpc.ErrMalformed},
		"two fields 8":  {mcpc.Connect{Session: session, InvitedUser: "sip:b@x", FromControllingFunction: true}, mcpc.ErrMalformed},
		"short invitee": {mcpc.Connect{Session: session, InvitedUser: "ab"}, mcpc.ErrMalformed},
	} {
		_, err := c.message.Marshal()
		require.ErrorIs(t, err, c.want, name)
	}
}

func TestPacketsGoesOnAfterABadPacket(t *testing.T) {
	steps := []struct {
		hex  string
		want error
	}{
		{"80c9000100000001", mcpc.ErrUnknownMessage},            // A receiver report.
		{"80cc0003000000014d43505406207369", mcpc.ErrMalformed}, // A field that overruns.
		{"8ccc0003000000014d43505463020102", nil},               // An unknown subtype, for a relay to forward.
		{"80cc000200000001506f4331", mcpc.ErrUnknownMessage},    // Another name.
		{"82cc0003000000014d43504306020000", nil},
		{"85cc0009000000014d435054", mcpc.ErrMalformed}, // A length past the datagram.
	}
	var datagram []byte
	for _, step := range steps {
		datagram = append(datagram, vectors.Octets(t, step.hex)...)
	}
	for packet, err := range mcpc.Packets(datagram) {
		require.ErrorIs(t, err, steps[0].want)
		require.Equal(t, vectors.Octets(t, steps[0].hex), packet.Raw)
		steps = steps[1:]
	}
	require.Empty(t, steps)
}

func TestWithSSRCChangesOnlyTheHeaderOfACopy(t *testing.T) {
	datagram := vectors.Octets(t, "9ccc0003000000014d43505463020102")
	for packet, err := range mcpc.Packets(datagram) {
		require.NoError(t, err)
		require.Equal(t, vectors.Octets(t, "9ccc0003aabbccdd4d43505463020102"), packet.WithSSRC(0xaabbccdd))
		require.Equal(t, mcpc.Packet{Name: "MCPT", Subtype: 0x1c, SSRC: 1, Raw: datagram}, packet)
	}
	require.EqualValues(t, 1, datagram[7])
}

func addSeeds(f *testing.F) {
	for _, v := range vectors.Load(f, vectorFile) {
		f.Add(vectors.Octets(f, v.Hex))
	}
}

func FuzzUnmarshal(f *testing.F) {
	addSeeds(f)
	vectors.Fuzz(f, mcpc.Unmarshal)
}

func FuzzPackets(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var pieces [][]byte
		for packet, err := range mcpc.Packets(datagram) {
			if err == nil {
				require.Equal(t, packet.Raw, packet.WithSSRC(packet.SSRC))
			}
			pieces = append(pieces, packet.Raw)
		}
		require.Equal(t, string(datagram), string(slices.Concat(pieces...)), "every octet is accounted for")
	})
}
