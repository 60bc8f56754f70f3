package message

import (
	"bufio"
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

const invite = "INVITE sip:b@h SIP/2.0\r\nVia: SIP/2.0/UDP h:5070;branch=z9hG4bK1\r\nFrom: <sip:a@h>;tag=1\r\n" +
	"To: <sip:b@h>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\nContent-Length: 4\r\n\r\nbody"

func TestToTag(t *testing.T) {
	for to, want := range map[string]string{
		`<sip:b@h>;tag=1`:                     "1",
		`sip:b@h;x; Tag = 1 ;y=2`:             "1",
		`<sip:b@h;tag=uri>`:                   "",
		`"x;tag=name \";tag=n" <sip:b@h>`:     "",
		`"<" <sip:b@h>;note="a;tag=no";tag=1`: "1",
	} {
		require.Equal(t, want, (&Message{Headers: []Header{{"TO", to}}}).ToTag(), to)
	}
}

func TestVia(t *testing.T) {
	for _, c := range []struct {
		via, stamped string
		port         uint16
	}{
		{"SIP/2.0/UDP 10.0.0.1:5070;branch=b", "SIP/2.0/UDP 10.0.0.1:5070;branch=b", 5070},
		{"SIP/2.0/UDP 10.0.0.11;branch=b", "SIP/2.0/UDP 10.0.0.11;branch=b;received=10.0.0.1", 0},
		{"SIP/2.0/UDP [::1];rport=1;branch=b", "SIP/2.0/UDP [::1];rport=9;branch=b;received=10.0.0.1", 0},
		{"SIP/2.0/TCP [::1]:7;branch=b,SIP/2.0/UDP x:8;rport", "SIP/2.0/TCP [::1]:7;branch=b;received=10.0.0.1,SIP/2.0/UDP x:8;rport", 7},
	} {
		m := &Message{Headers: []Header{{"Via", c.via}}}
		m.Stamp(netip.MustParseAddrPort("10.0.0.1:9"))
		require.Equal(t, c.stamped, m.Get("Via"))
		require.Equal(t, "b", m.Branch())
		require.Equal(t, c.port, m.ViaPort())
	}
}

func TestControlCharactersCannotStartAHeader(t *testing.T) {
	m, err := Parse([]byte(strings.Replace(invite, "Call-ID: c", "Call-ID: c\rP-Asserted-Identity: <sip:chief@h>", 1)))
	require.ErrorIs(t, err, errHeaderLine)
	require.NotContains(t, string(m.Reply(400, "Bad Request", "t").Bytes()), "chief")
}

func TestOnlyParseLenientTakesAnEditedMessage(t *testing.T) {
	data := []byte(strings.NewReplacer("INVITE sip", " INVITE\tsip", "Call-ID: c", "Call ID: c\x00", "body", "longer body").Replace(invite))
	_, err := Parse(data)
	require.Error(t, err)
	m, err := ParseLenient(data)
	require.NoError(t, err)
	require.Equal(t, []string{"INVITE", "c\x00", "longer body"}, []string{m.Method, m.Get("Call ID"), string(m.Body)})
}

func TestReadFrameByteByByte(t *testing.T) {
	long := strings.Replace(invite, "Call-ID: c", "Call-ID: "+strings.Repeat("c", 9000), 1)
	bare := strings.NewReplacer("\r\n", "\n", "Content-Length:", "l :\n ").Replace(invite)
	reader := bufio.NewReader(iotest.OneByteReader(strings.NewReader(long + bare + invite)))
	for _, want := range []string{long, bare, invite} {
		frame, err := ReadFrame(reader, len(long))
		require.NoError(t, err)
		require.Equal(t, Frame{Data: []byte(want)}, frame)
	}
}

// FuzzParse checks that what is accepted is written in a form that reads the
// same from a datagram and from a stream, and that anything can be answered.
func FuzzParse(f *testing.F) {
	f.Add([]byte(invite))
	f.Add([]byte("SIP/2.0 200\nv: SIP/2.0/UDP h;rport,\n x\nf: a:b\nt: \"\\\"\" <a:b>\ni: 1\nCSeq: 1 BYE\n\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, _ := ReadFrame(bufio.NewReader(bytes.NewReader(data)), 200)
		require.True(t, frame.TooLarge || len(frame.Data) <= 200)
		m, err := Parse(data)
		if m == nil {
			require.Error(t, err)
			return
		}
		if err == nil && m.Check() == nil {
			text := m.Bytes()
			frame, err := ReadFrame(bufio.NewReader(bytes.NewReader(text)), len(text))
			require.NoError(t, err)
			again, err := Parse(frame.Data)
			require.NoError(t, err)
			require.Equal(t, string(text), string(again.Bytes()))
			lenient, err := ParseLenient(text)
			require.NoError(t, err)
			require.Len(t, lenient.Headers, len(m.Headers)+1)
			require.Equal(t, string(m.Body), string(lenient.Body))
		}
		if m.Get("Via") != "" {
			m.Stamp(netip.MustParseAddrPort("[::1]:9"))
		}
		_, err = Parse(m.Reply(400, "Bad Request", "t").Bytes())
		require.NoError(t, err)
	})
}
