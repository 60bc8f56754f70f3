package decode

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const alice, bob, fire = "sip:alice@example.org", "sip:bob@example.org", "sip:fire@example.org"

// opened decodes an input with a folder's keys, and returns what is printed.
func opened(t *testing.T, dir, input string) (string, error) {
	t.Helper()
	keys, err := keyring.ReadDir(dir)
	require.NoError(t, err)
	var out bytes.Buffer
	p := NewPrinter(&out, false)
	if err := (Decoder{Keys: keys, Report: p.Print}).Decode(strings.NewReader(input)); err != nil {
		return out.String(), err
	}
	err = p.Close()
	return regexp.MustCompile(` {2,}`).ReplaceAllString(out.String(), " "), err
}

func sipWith(method, contentType, body string) string {
	return fmt.Sprintf("%s sip:h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:a@h>;tag=1\r\nTo: <sip:b@h>\r\n"+
		"Call-ID: 1\r\nCSeq: 1 %[1]s\r\nContent-Type: %s\r\n\r\n%s", method, contentType, body)
}

func captureOf(t testing.TB, payload []byte) string {
	return writeCapture(t, false, layers.LinkTypeRaw, serialize(t, ipv4(0, 0), udp(t, hex.EncodeToString(payload))))
}

func keyMessageForms(t testing.TB, message []byte) map[string]string {
	text := base64.StdEncoding.EncodeToString(message)
	wrap := func(text string) string { return regexp.MustCompile(`.{20}`).ReplaceAllString(text, "$0\r\n ") }
	session := "v=0\r\na=key-mgmt:mikey " + text + "\r\na=sendrecv\r\n"
	connect, err := mcpc.Connect{Session: mcpc.SessionIdentity{URI: "sip:s@h"}, KeyMessage: message}.Marshal()
	require.NoError(t, err)
	return map[string]string{
		"base64": text, "wrapped": wrap(text), "for URLs": `"` + base64.RawURLEncoding.EncodeToString(message) + `"`, "UTF-16": utf16(t, text),
		"attribute": "a=key-mgmt:mikey\n" + wrap(text) + "\na=sendrecv", "SDP": session,
		"hex": wrap(hex.EncodeToString(message)), "binary": string(message),
		"notification": string(forms.WriteGKTPs([]forms.GroupKey{{Group: fire, Message: message}})),
		"upload":       sipWith("PUBLISH", "application/mikey", text),
		"REFER": sipWith("REFER", "application/resource-lists+xml", `<resource-lists><list><entry uri="sip:b@h?Content-Type=application%2Fsdp&amp;body=`+
			forms.Escape(session)+`"/></list></resource-lists>`),
		"captured SIP":     captureOf(t, []byte(sipWith("INVITE", "application/sdp", session))),
		"captured Connect": captureOf(t, connect),
	}
}

func TestAKeyMessageIsFoundInEachForm(t *testing.T) {
	t.Parallel()
	key, message := keystest.Domain(t).Seal(mikey.PCK, alice, bob)
	for name, input := range keyMessageForms(t, message) {
		entries := entriesOf(t, input)
		last := entries[len(entries)-1]
		require.Equal(t, hex.EncodeToString(message), last.Hex, name)
		require.Subset(t, last.Fields, Fields{{"key_id", key.ID.String(), ""}, {"sender", alice, ""}, {"opened", false, ""}}, name)
	}
}

func TestAnOldGMKWithHiddenIdentitiesOpens(t *testing.T) {
	t.Parallel()
	domain, then := keystest.Domain(t), time.Now().AddDate(-3, 0, 0)
	key, message := domain.SealWith(keystest.GMS, mikey.Sealing{To: bob, Time: then, Hide: true, Parameters: mikey.Parameters{Groups: []string{fire}}})
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "a"), []byte(utf16(t, string(domain.Init(bob)))), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "b"), domain.KeyProv(bob, time.Now(), then), 0o600))

	text, err := opened(t, dir, string(message))
	require.NoError(t, err)
	require.Contains(t, text, fmt.Sprintf("kind GMK\n key id %s\n guk id %s\n sender uid ", key.ID, key.GUKID(bob)))
	require.Contains(t, text, "recipient "+bob)
	require.Contains(t, text, "groups "+fire)
	require.NotContains(t, text, hex.EncodeToString(key.Secret()))

	domain.WriteGMK(dir, fire, key, bob, mikey.Parameters{}) // This file mentions the GMS.
	text, err = opened(t, dir, string(message))
	require.NoError(t, err)
	require.Contains(t, text, "sender "+keystest.GMS)

	message[len(message)-70] ^= 1
	text, err = opened(t, dir, string(message))
	require.Error(t, err)
	require.Contains(t, text, "signature not verified")
	require.NotContains(t, text, "key id")
}

func TestARefusalSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	domain := keystest.Domain(t)
	_, message := domain.Seal(mikey.PCK, alice, bob)
	dir := domain.Dir(alice)
	wrapped := strings.ReplaceAll(string(domain.KeyProv(bob)), "KeyContentType", "EncKeyContentType")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "bob.xml"), []byte(wrapped), 0o600))
	text, err := opened(t, dir, string(message))
	require.EqualError(t, err, "I_MESSAGEs that do not verify or open: 1")
	require.Regexp(t, `(?s)refused: the folder has no key set of "sip:bob.*signature verified.*bob.xml could not be read.*transport key`, text)

	text, err = opened(t, dir, strings.ReplaceAll(string(message), "kms.", "kmx."))
	require.Error(t, err)
	require.Contains(t, text, `no certificate of the KMS "kmx.example.org"`)

	_, err = opened(t, dir, string(message[:100]))
	require.ErrorContains(t, err, "malformed")
	_, err = opened(t, dir, deny)
	require.ErrorContains(t, err, "no I_MESSAGE")
}

func TestSRTCPIsSaidToBeEncrypted(t *testing.T) {
	for _, c := range []struct {
		profile srtp.ProtectionProfile
		salt    int
		mki     []byte
		packets string
	}{
		{srtp.ProtectionProfileAeadAes128Gcm, 12, []byte{0x20, 0, 0, 1}, deny},
		{srtp.ProtectionProfileAeadAes128Gcm, 12, []byte{0x20, 0, 0, 1}, deny + disconnect},
		{srtp.ProtectionProfileAeadAes128Gcm, 12, nil, deny},
		{srtp.ProtectionProfileAes128CmHmacSha1_80, 14, nil, deny},
	} {
		context, err := srtp.CreateContext(make([]byte, 16), make([]byte, c.salt), c.profile, srtp.MasterKeyIndicator(c.mki))
		require.NoError(t, err)
		sealed, err := context.EncryptRTCP(nil, octets(t, c.packets), nil)
		require.NoError(t, err)
		for _, input := range []string{hex.EncodeToString(sealed), captureOf(t, sealed)} {
			text, err := printed(t, input, "", false)
			require.NoError(t, err)
			require.Contains(t, text, "SRTCP, SSRC 0x00000007: the message is encrypted\n  subtype            3\n  index              1\n")
			require.Equal(t, c.mki != nil, strings.Contains(text, "20000001"))
		}
	}
}

func TestNoSDESKeyIsPrinted(t *testing.T) {
	const key = "c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0"
	const line = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + key + "\r\n"
	invite := strings.Replace(readFile(t, "testdata/invite.sip"), "m=application", line+"m=application", 1)
	require.Contains(t, invite, key)
	for _, input := range []string{
		line, invite, strings.Replace(invite, "a=crypto:1 AES_CM_128_HMAC_SHA1_80", "m=", 1), strings.Replace(invite, "crypto:1", "crypto:x", 1),
		hex.EncodeToString([]byte(invite)), hex.EncodeToString([]byte(url.QueryEscape(line))) + "0", captureOf(t, []byte(invite)),
	} {
		entries, err := try(input)
		shown := fmt.Sprint(entries, err)
		require.NotContains(t, shown, key[:8])
		require.NotContains(t, shown, hex.EncodeToString([]byte(key[:8])))
	}
}
