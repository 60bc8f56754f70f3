package decode

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const (
	deny       = "83cc0004000000074d4350540206000766756c6c"
	disconnect = "91cc0006000000074d4350430108037369703a734078000007020004"
)

func octets(t testing.TB, digits string) []byte {
	data, err := hex.DecodeString(digits)
	require.NoError(t, err)
	return data
}

func readFile(t testing.TB, name string) string {
	data, err := os.ReadFile(name)
	require.NoError(t, err)
	return string(data)
}

func try(input string) (entries []Entry, err error) {
	err = Decoder{Report: func(e Entry) { entries = append(entries, e) }}.Decode(strings.NewReader(input))
	return entries, err
}

func entriesOf(t *testing.T, input string) []Entry {
	t.Helper()
	entries, err := try(input)
	require.NoError(t, err)
	return entries
}

func printed(t *testing.T, input string, dialect mcpc.Dialect, asJSON bool) (string, error) {
	var out bytes.Buffer
	p := NewPrinter(&out, asJSON)
	require.NoError(t, Decoder{Dialect: dialect, Report: p.Print}.Decode(strings.NewReader(input)))
	err := p.Close()
	return out.String(), err
}

func utf16(t testing.TB, text string) string {
	text, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func pastes(t testing.TB) map[string]string {
	return map[string]string{
		"plain":     deny,
		"capitals":  "0X" + strings.ToUpper(deny) + "\r\n",
		"words":     "  83cc0004 00000007 4d435054 | 02060007 66756c6c",
		"wrapped":   "83cc0004\n00000007\n4d435054020\n6000766756c6c",
		"colons":    "83:cc:00:04:00:00:00:07:4d:43:50:54:02:06:00:07:66:75:6c:6c",
		"C array":   "{0x83, 0xcc, 0x0, 0x4, 0x0, 0x0, 0x0, 0x7, // header\n0x4d,0x43,0x50,0x54,0x2,0x6,0x0,0x7,0x66,0x75,0x6c,0x6c};",
		"escapes":   `"\x83\xcc\x00\x04\x00\x00\x00\x07\x4d\x43\x50\x54\x02\x06\x00\x07\x66\x75\x6c\x6c"`,
		"labelled":  "# a comment\nqueue-full: " + deny + " # another",
		"UTF-16":    utf16(t, deny),
		"binary":    string(octets(t, deny)),
		"Wireshark": "0000   83 cc 00 04 00 00 00 07 4d 43 50 54 02 06 00 07   ........MCPT....\n0010   66 75 6c 6c               face",
		"xxd":       "00000000: 83cc 0004 0000 0007 4d43 5054 0206 0007  ........MCPT....\n00000010: 6675 6c6c                 full",
		"hexdump": "00000000  83 cc 00 04 00 00 00 07  4d 43 50 54 02 06 00 07  |........MCPT....|\n" +
			"00000010  66 75 6c 6c                 |full|\n00000014\n",
		"tcpdump": "05:00:00.000001 IP 127.0.0.1.5000 > 127.0.0.1.5002: UDP, length 20\n" +
			"\t0x0000:  4500 0030 0000 4000 4011 0000 7f00 0001  E..0..@.@.......\n" +
			"\t0x0010:  7f00 0001 1388 138a 001c 0000 83cc 0004  ................\n" +
			"\t0x0020:  0000 0007 4d43 5054 0206 0007 6675 6c6c  ....MCPT....full\n",
	}
}

func TestHexAsPeoplePasteIt(t *testing.T) {
	for name, text := range pastes(t) {
		t.Run(name, func(t *testing.T) {
			entries := entriesOf(t, text)
			require.Len(t, entries, 1)
			require.Equal(t, deny, entries[0].Hex)
			require.Equal(t, "Floor Deny", entries[0].Message)
		})
	}
}

func TestText(t *testing.T) {
	text, err := printed(t, deny+"\n"+deny[:32]+"\nbye "+disconnect+"\n8ccc0002000000074d435054\n\n83c", mcpc.Rel19, false)
	require.EqualError(t, err, "malformed packets: 2 of 5")
	require.Equal(t, `MCPT Floor Deny, SSRC 0x00000007
  reject cause       the queue is full (7)
  reject phrase      full

line 2
dropped: malformed message: the header announces 20 octets, but only 16 are there
  hex                83cc0004000000074d43505402060007

line 3  bye
MCPC Disconnect, SSRC 0x00000007, acknowledgement required
  session type       prearranged (3)
  session identity   sip:s@x
  reason cause       inactivity timer expired (4)

line 4
ignored: unknown message: MCPT subtype 12
  hex                8ccc0002000000074d435054

line 6
dropped: 3 hex digits are not a whole number of octets
  hex                83c
`, text)
}

func TestJSON(t *testing.T) {
	const unmap = "81cc0005000000074d434d4302077369703a674078000000"
	text, err := printed(t, disconnect+unmap, mcpc.Extended, true)
	require.NoError(t, err)
	require.JSONEq(t, `[
		{"line": 1, "status": "ok", "protocol": "MCPC", "message": "Disconnect", "ack_required": true, "ssrc": 7, "hex": "`+disconnect+`",
		 "fields": {"session_type": 3, "session_type_text": "prearranged", "session_identity": "sip:s@x",
		            "reason_cause": 4, "reason_cause_text": "busy on a GSM call"}},
		{"line": 1, "status": "ok", "protocol": "MCMC", "message": "Unmap Group To Bearer", "ack_required": false, "ssrc": 7,
		 "hex": "`+unmap+`", "fields": {"group_identity": "sip:g@x"}}]`, text)
}

func TestTextFromTheNetworkCannotSteerTheTerminal(t *testing.T) {
	text, err := printed(t, deny[:32]+hex.EncodeToString([]byte("\x1b[2J")), "", false)
	require.NoError(t, err)
	require.Contains(t, text, `"\x1b[2J"`)
}

func TestConnectForAnInvite(t *testing.T) {
	invite := readFile(t, "testdata/invite.sip")
	want := Fields{
		{"session_type", 3, "prearranged"}, {"session_identity", "sip:call-7@cf.example.org", ""},
		{"group_identity", "sip:harbour@example.org", ""}, {"inviting_user", "sip:inès@example.org", ""},
		{"call_from_controlling_function", true, ""},
	}
	for _, text := range []string{invite, "\uFEFF\n " + strings.ReplaceAll(invite, "\r", ""), utf16(t, invite)} {
		require.Equal(t, want, entriesOf(t, text)[0].Fields)
	}

	want[1].Value = unknownSession
	require.Equal(t, want, entriesOf(t, invite[strings.Index(invite, "<mcpttinfo"):strings.Index(invite, "--part--")])[0].Fields)

	text, err := printed(t, invite, mcpc.Rel13, false)
	require.NoError(t, err)
	require.NotContains(t, text, "controlling")

	accepted := strings.Replace(invite, "INVITE sip:part@pf.example.org SIP/2.0", "SIP/2.0 200 OK\r\nP-Answer-State: Confirmed", 1)
	require.Contains(t, entriesOf(t, accepted)[0].Fields, Field{"answer_state", 1, "confirmed"})
}

func TestErrorsNameTheCause(t *testing.T) {
	invite := readFile(t, "testdata/invite.sip")
	for input, cause := range map[string]string{
		" \n":              "empty",
		deny + "\n83 cg":   `line 2: "cg" is not hex`,
		"v=0\n":            "SDP alone",
		"<html/>":          "root is <html>",
		"\x1f\x8b\x08":     "gunzip",
		"0000 83\n0020 cc": "is a line missing",
		strings.ReplaceAll(invite, "INVITE", "BYE"):                     "only an INVITE",
		strings.ReplaceAll(invite, "harbour", strings.Repeat("h", 300)): "would refuse this call: value too long: MCPTT Group Identity",
	} {
		_, err := try(input)
		require.ErrorContains(t, err, cause)
	}
}

func FuzzDecode(f *testing.F) {
	for _, text := range pastes(f) {
		f.Add(text)
	}
	f.Add(readFile(f, "testdata/invite.sip"))
	for _, capture := range captures(f) {
		f.Add(capture)
	}
	_, message := keystest.Domain(f).Seal(mikey.PCK, alice, bob)
	for _, text := range keyMessageForms(f, message) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, input string) {
		entries, _ := try(input)
		var out bytes.Buffer
		forScripts, forPeople := NewPrinter(&out, true), NewPrinter(io.Discard, false)
		for _, e := range entries {
			forScripts.Print(e)
			forPeople.Print(e)
		}
		require.Equal(t, forPeople.Close(), forScripts.Close())
		require.True(t, json.Valid(out.Bytes()))
	})
}
