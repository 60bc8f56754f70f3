package rig

import (
	"fmt"

	"github.com/stretchr/testify/require"
)

// RequirePreconditions are the header lines of an INVITE whose SDP has a [Bearer].
var RequirePreconditions = []string{"Supported: 100rel", "Require: precondition"}

// Bearer adds to SDP that its writer must have a bearer (RFC 3312), and whether it has one yet.
func Bearer(session Body, reserved bool) Body {
	current := "none"
	if reserved {
		current = "sendrecv"
	}
	return session.Replace("a=rtpmap", fmt.Sprintf("a=curr:qos local %s\r\na=curr:qos remote none\r\n"+
		"a=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv\r\na=rtpmap", current))
}

// ExpectEarlyAnswer takes the reliable 183 that asks to be told of the bearer, and acknowledges it.
func (tx *Transaction) ExpectEarlyAnswer() *Message {
	d := tx.dialog
	d.peer.t.Helper()
	early := tx.Provisional()
	require.Equal(d.peer.t, 183, early.Status())
	require.Contains(d.peer.t, early.Body, "a=conf:qos remote sendrecv")
	d.Remote, d.Target = early.Header("To"), early.Contact()
	d.Send("PRACK", None, "RAck: "+early.Header("RSeq")+" "+early.Header("CSeq")).Expect(200)
	return early
}

// Reserve tells the other side by UPDATE that the bearer is there.
func (d *Dialog) Reserve(session Body) {
	d.peer.t.Helper()
	require.Contains(d.peer.t, d.Send("UPDATE", Bearer(session, true)).Expect(200).Body, "a=curr:qos remote sendrecv")
}
