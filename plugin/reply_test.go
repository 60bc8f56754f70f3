package plugin

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReply(t *testing.T) {
	const (
		vias   = "Via: SIP/2.0/UDP proxy;branch=z9hG4bK2\r\nVia: SIP/2.0/UDP phone;branch=z9hG4bK1\r\n"
		dialog = "From: <sip:a@x>;tag=1\r\nTo: <sip:b@x>%\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n"
		route  = "Record-Route: <sip:proxy;lr>\r\n"
		end    = "Content-Length: 0\r\n\r\n"
	)
	head := func(toTag string) string { return vias + strings.Replace(dialog, "%", toTag, 1) }
	request := func(toTag string) Request {
		return Request{ToTag: "new", Message: []byte("INVITE sip:b@x SIP/2.0\r\n" + head(toTag) + route + "Subject: s\r\n\r\nbody")}
	}
	require.Equal(t, "SIP/2.0 200 OK\r\n"+head(";tag=new")+route+end, string(request("").Reply(200, "OK")))
	require.Equal(t, "SIP/2.0 486 Busy\r\n"+head(";tag=old")+end, string(request(";tag=old").Reply(486, "Busy")))
	require.Equal(t, "SIP/2.0 403 a b\r\n"+head(";tag=new")+"Warning: c  Contact: d\r\n"+end,
		string(request("").Reply(403, "a\nb", "Warning: c\r\nContact: d")))
	require.Nil(t, Request{}.Reply(200, "OK"))
}
