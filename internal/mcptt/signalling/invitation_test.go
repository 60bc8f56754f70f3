package signalling

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	groupElement = "<mcptt-calling-group-id>sip:harbour@x</mcptt-calling-group-id>"
	invite       = `INVITE sip:pf@x SIP/2.0
From: <sip:cf@x>;tag=1
To: <sip:pf@x>
Call-ID: 1
CSeq: 1 INVITE
Contact: <sip:call@cf.x;gr=A>;isfocus
Content-Type: multipart/mixed;boundary=b

--b
Content-Type: application/sdp

v=0
c=IN IP4 192.0.2.7
m=audio 4000 RTP/AVP 96
a=key-mgmt:mikey AQID
m=application 4002 udp MCPTT
--b
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo><mcptt-Params><session-type>chat</session-type><mcptt-calling-user-id>tel:+1555</mcptt-calling-user-id>
` + groupElement + `<mcptt-client-id>urn:uuid:1</mcptt-client-id><functional-alias-URI>sip:pilot@x</functional-alias-URI>
<call-from-controlling-function-ind>true</call-from-controlling-function-ind><serial>9</serial></mcptt-Params></mcpttinfo>
--b--`
)

func message(t *testing.T, pairs ...string) *sipua.Message {
	m, err := sipua.Parse([]byte(strings.NewReplacer(pairs...).Replace(invite)))
	require.NoError(t, err)
	return m
}

func read(t *testing.T, pairs ...string) Invitation {
	i, err := ReadInvitation(message(t, pairs...), multipart.Limits{}, func(uri string) bool { return uri == "sip:known@x" })
	require.NoError(t, err)
	return i
}

func TestFacts(t *testing.T) {
	want := mcpc.Invite{
		Session:      mcpc.SessionIdentity{Type: mcpc.SessionChat, URI: "sip:call@cf.x;gr=A"},
		CallingGroup: "sip:harbour@x", CallingUser: "tel:+1555", KeyMessage: []byte{1, 2, 3}, FromControllingFunction: true,
	}
	require.Equal(t, want, read(t).Facts)
	require.Equal(t, want, read(t, "Contact: <sip:call@cf.x;gr=A>", "Privacy: none\nm: sip:call@cf.x;gr=A").Facts)
	want.NoFloorControl = true
	require.Equal(t, want, read(t, "m=application 4002 udp MCPTT", "").Facts)
}

func TestAssertedIdentityIsTheGroupOnlyIfConfigured(t *testing.T) {
	asserting := func(uris string) string { return "P-Asserted-Identity: " + uris + "\nCall-ID" }
	require.Equal(t, "sip:known@x", read(t, groupElement, "", "Call-ID", asserting("<tel:+1>, <sip:known@x>")).Facts.CallingGroup)
	require.Empty(t, read(t, groupElement, "", "Call-ID", asserting("<sip:cf@x>")).Facts.CallingGroup)
	require.Equal(t, "sip:harbour@x", read(t, "Call-ID", asserting("<sip:known@x>")).Facts.CallingGroup)
}

func TestAHiddenCallerLeavesNoTrace(t *testing.T) {
	require.Equal(t, read(t).Info, read(t).ClientInfo())
	for _, i := range []Invitation{read(t, "Call-ID", "Privacy: header; ID\nCall-ID"), read(t, "tel:+1555", "sip:anonymous@invalid.invalid")} {
		require.True(t, i.Facts.Privacy)
		require.Equal(t, mcpttinfo.Info{
			SessionType: "chat", CallingGroupID: "sip:harbour@x", CallingUserID: mcpc.AnonymousUser, FromControllingFunction: mcpttinfo.True,
		}, i.ClientInfo())
	}
}

func TestABadLocationDoesNotFailTheCall(t *testing.T) {
	i := read(t, "--b--", "--b\nContent-Type: "+xmlbody.LocationType+"\n\n<location-info>\n--b--")
	require.ErrorContains(t, i.LocationErr, "location-info")
	require.True(t, i.HasInfo)
}

func TestRefusals(t *testing.T) {
	_, err := ReadInvitation(message(t, "Contact", "Subject"), multipart.Limits{}, nil)
	require.ErrorIs(t, err, errNoContact)
	_, err = ReadInvitation(message(t, "<serial>", `<emergency-ind type="Encrypted"/><serial>`), multipart.Limits{}, nil)
	require.ErrorIs(t, err, ErrEncrypted)
	_, err = ReadInvitation(message(t), multipart.Limits{Parts: 1}, nil)
	require.ErrorIs(t, err, multipart.ErrTooManyParts)
	_, err = ReadInvitation(message(t), multipart.Limits{XMLDepth: 2}, nil)
	require.ErrorIs(t, err, xmlbody.ErrTooDeep)
}

func TestAcceptance(t *testing.T) {
	a, err := ReadAcceptance(message(t,
		"INVITE sip:pf@x SIP/2.0", "SIP/2.0 200 OK\nP-Answer-State: Unconfirmed\nWarning: 399 cf.x \"123 joined\"",
		"calling-user", "called-party"), multipart.Limits{})
	require.NoError(t, err)
	require.Equal(t, mcpc.Answer{
		Session:     mcpc.SessionIdentity{Type: mcpc.SessionChat, URI: "sip:call@cf.x;gr=A"},
		WarningText: "123 joined", AnswerState: new(mcpc.Unconfirmed), CalledUser: "tel:+1555",
	}, a.Facts)
}
