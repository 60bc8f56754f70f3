package mcpc_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const (
	caller = "sip:ines@example.org"
	group  = "sip:harbour@example.org"
)

var twoStreams = mcpc.Session{Audio: 1, Control: 2, Streams: 2}

func call(kind mcpc.SessionType) mcpc.SessionIdentity {
	return mcpc.SessionIdentity{Type: kind, URI: "sip:call@cf.example.org;gr=1"}
}

// TS 24.380 §9.3.2.3.3 and §9.3.2.3.5.
func TestConnectForInvite(t *testing.T) {
	key := []byte{1, 26, 5}
	for name, c := range map[string]struct {
		dialect mcpc.Dialect
		kind    mcpc.SessionType
		invite  mcpc.Invite
		want    mcpc.Connect
	}{
		"prearranged has the group and no key": {
			kind:   mcpc.SessionPrearranged,
			invite: mcpc.Invite{CallingGroup: group, CallingUser: caller, KeyMessage: key},
			want:   mcpc.Connect{Group: group, InvitingUser: caller},
		},
		"chat from an unknown caller": {
			kind:   mcpc.SessionChat,
			invite: mcpc.Invite{CallingGroup: group},
			want:   mcpc.Connect{Group: group, InvitingUser: "anonymous@anonymous.invalid"},
		},
		"private has the key and no group": {
			kind:   mcpc.SessionPrivate,
			invite: mcpc.Invite{CallingGroup: group, CallingUser: caller, KeyMessage: key},
			want:   mcpc.Connect{InvitingUser: caller, KeyMessage: key},
		},
		"manual answer has no key": {
			kind:   mcpc.SessionPrivate,
			invite: mcpc.Invite{CallingUser: caller, KeyMessage: key, ManualAnswer: true},
			want:   mcpc.Connect{InvitingUser: caller},
		},
		"privacy": {
			invite: mcpc.Invite{CallingUser: strings.Repeat(caller, 20), Privacy: true},
			want:   mcpc.Connect{InvitingUser: "anonymous@anonymous.invalid"},
		},
		"no floor control": {
			invite: mcpc.Invite{CallingUser: caller, NoFloorControl: true},
			want:   mcpc.Connect{InvitingUser: caller, Streams: &mcpc.MediaStreams{Audio: 1}},
		},
		"indication": {
			dialect: mcpc.Extended,
			invite:  mcpc.Invite{CallingUser: caller, FromControllingFunction: true},
			want:    mcpc.Connect{InvitingUser: caller, FromControllingFunction: true},
		},
		"no indication in rel19": {
			dialect: mcpc.Rel19,
			invite:  mcpc.Invite{CallingUser: caller, FromControllingFunction: true},
			want:    mcpc.Connect{InvitingUser: caller},
		},
		"no indication in rel13": {
			dialect: mcpc.Rel13,
			invite:  mcpc.Invite{CallingUser: caller, FromControllingFunction: true},
			want:    mcpc.Connect{InvitingUser: caller},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.invite.Session, c.want.Session, c.want.AckRequired = call(c.kind), call(c.kind), true
			got, err := c.dialect.ConnectForInvite(c.invite, twoStreams)
			require.NoError(t, err)
			require.Equal(t, c.want, got)
		})
	}
}

func TestConnectNamesItsStreamsInALargerSession(t *testing.T) {
	got, err := mcpc.Extended.ConnectForInvite(mcpc.Invite{Session: call(0)}, mcpc.Session{Audio: 2, Control: 3, Streams: 3})
	require.NoError(t, err)
	require.Equal(t, &mcpc.MediaStreams{Audio: 2, Control: 3}, got.Streams)
}

func TestAnIdentityIsNeverCut(t *testing.T) {
	_, err := mcpc.Extended.ConnectForInvite(mcpc.Invite{Session: call(0), CallingUser: strings.Repeat("x", 256)}, twoStreams)
	require.ErrorIs(t, err, mcpc.ErrTooLong)
	require.ErrorContains(t, err, "Inviting MCPTT User Identity needs 256 octets, and its field holds 255")
}

// TS 24.380 §9.3.2.4.10.
func TestConnectForAnswer(t *testing.T) {
	answer := mcpc.Answer{
		Session: call(mcpc.SessionPrivate), WarningText: strings.Repeat("é", 200),
		AnswerState: new(mcpc.Unconfirmed), CalledUser: caller, NoFloorControl: true,
	}
	for dialect, invited := range map[mcpc.Dialect]string{mcpc.Extended: "", mcpc.Rel19: caller, mcpc.Rel13: ""} {
		got, err := dialect.ConnectForAnswer(answer, twoStreams)
		require.NoError(t, err)
		require.Equal(t, mcpc.Connect{
			AckRequired: true, Session: answer.Session, WarningText: strings.Repeat("é", 126) + "…",
			AnswerState: new(mcpc.Unconfirmed), Streams: &mcpc.MediaStreams{Audio: 1}, InvitedUser: invited,
		}, got, dialect)
	}
}

// TS 24.380 §9.3.2.4.7.
func TestDisconnectCause(t *testing.T) {
	cause := func(n mcpc.ReasonCause) *mcpc.ReasonCause { return &n }
	for _, c := range []struct {
		code                      mcpc.ReasonCode
		received, extended, rel19 *mcpc.ReasonCause
	}{
		{mcpc.Busy, nil, nil, cause(0)},
		{mcpc.Busy, cause(4), cause(4), cause(0)},
		{mcpc.NotAccepted, nil, nil, nil},
		{mcpc.NotAccepted, cause(2), cause(2), nil},
		{mcpc.AuthenticationFailed, nil, cause(1), cause(1)},
		{mcpc.IntegrityCheckFailed, nil, cause(2), cause(2)},
		{mcpc.DecryptionFailed, nil, cause(3), cause(3)},
	} {
		refusal := mcpc.Acknowledge{Code: c.code, Cause: c.received}
		require.Equal(t, c.extended, mcpc.Extended.DisconnectCause(refusal), c.code)
		require.Equal(t, c.rel19, mcpc.Rel19.DisconnectCause(refusal), c.code)
		require.Nil(t, mcpc.Rel13.DisconnectCause(refusal), c.code)
	}
}

func TestParseSessionType(t *testing.T) {
	for word, want := range map[string]mcpc.SessionType{"private": 1, "prearranged": 3, "chat": 4, "adhoc": 0, "": 0} {
		require.Equal(t, want, mcpc.ParseSessionType(word), word)
	}
}
