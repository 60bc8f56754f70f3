package forms

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

const (
	alice = "sip:alice@example.org"
	fire  = "sip:+1 fire/é@example.org"
	ssk   = "5ec2e75ec2e75ec2e7"
)

var (
	noon        = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	head        = Response{KMS: "kms.example.org", User: alice, Time: noon}
	certificate = Certificate{
		KMS: head.KMS, Period: 2592000, Offset: 5, KPAK: []byte{4, 0xab}, Z: []byte{4, 0xcd}, Domains: []string{"example.org"},
		Validity: Validity{ValidFrom: noon},
	}
	keySet = KeySet{
		KMS: head.KMS, User: alice, UID: bytes.Repeat([]byte{0xfa}, uidSize), Period: 1583,
		RSK: []byte{4, 0xef}, SSK: []byte("\x5e\xc2\xe7\x5e\xc2\xe7\x5e\xc2\xe7"), PVT: []byte{4, 0xbe}, Validity: Validity{ValidTo: noon},
	}
	groupKeys = []GroupKey{
		{Group: fire, ID: "1", Message: []byte{1, 0x1a}},
		{Group: fire, ID: "next", Message: []byte{1, 0x1a, 2}, Activation: noon},
		{Group: "sip:patch@example.org", Constituent: fire, ID: "3", Message: []byte{1, 0x1a, 3}},
		{Group: "sip:sea@example.org", ID: "4", Message: []byte{1, 0x1a, 4}},
	}
	initXML, keyProvXML, gktpXML = string(WriteInit(head, certificate)), string(WriteKeyProv(head, keySet)), string(WriteGKTPs(groupKeys))
)

func read(t *testing.T, text string) Document {
	t.Helper()
	d, err := Read([]byte(text))
	require.NoError(t, err)
	return d
}

func edit(t *testing.T, text, pattern, replacement string) string {
	t.Helper()
	require.Regexp(t, pattern, text)
	return regexp.MustCompile(pattern).ReplaceAllString(text, replacement)
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	require.Equal(t, Document{User: alice, Certificates: []Certificate{certificate}}, read(t, initXML))
	require.Equal(t, Document{User: alice, KeySets: []KeySet{keySet, keySet}}, read(t, string(WriteKeyProv(head, keySet, keySet))))
	require.Equal(t, Document{User: alice}, read(t, string(WriteKeyProv(head))))

	other := certificate
	other.External, other.Revoked = true, true
	require.Equal(t, Document{User: alice, CacheNumber: 7, Certificates: []Certificate{other}}, read(t, string(WriteCertCache(head, 7, other))))

	require.Equal(t, Document{Groups: []string{fire, "sip:sea@example.org"}, GroupKeys: groupKeys, GroupsGone: []string{"sip:old@example.org"}},
		read(t, string(WriteGKTPs(groupKeys, "sip:old@example.org"))))

	_, err := Read(WriteError(head, KMSError{"403", "unknown user"}))
	require.Equal(t, &KMSError{"403", "unknown user"}, err)
}

func TestSubscriptionNamesEachGroupsKeys(t *testing.T) {
	require.Contains(t, string(Subscription([]string{"sip:a@h", "sip:+1@h"})), `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`+
		`<entry uri="org.3gpp.MCPTT-GKTP/global/byGroupID/sip%3Aa%40h/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)"/>`+
		`<entry uri="org.3gpp.MCPTT-GKTP/global/byGroupID/sip%3A%2B1%40h/~~/`)
}

func TestServersWriteTheSameThingInManyWays(t *testing.T) {
	for name, c := range map[string]struct{ of, pattern, replacement string }{
		"signed response":    {keyProvXML, `<KmsResponse.*`, `<SignedKmsResponse>$0<Signature/></SignedKmsResponse>`},
		"signed certificate": {initXML, `<KmsCertificate.*</KmsCertificate>`, `<SignedKmsCertificate>$0<Signature/></SignedKmsCertificate>`},
		"prefixes":           {keyProvXML, `<(/?)(\w)`, `<${1}k:$2`},
		"indented":           {gktpXML, `>`, ">\r\n\t"},
		"wrapped capitals":   {keyProvXML, ssk, "5EC2E75E\n  C2E75EC2E7"},
		"UserID in hex":      {keyProvXML, regexp.QuoteMeta(base64.StdEncoding.EncodeToString(keySet.UID)), hex.EncodeToString(keySet.UID)},
		"no zone":            {keyProvXML, `:00Z`, `:00`},
		"another zone":       {gktpXML, `12:00:00Z`, `14:00:00.000+02:00`},
		"no type":            {keyProvXML, ` a0:type="\w+"`, ``},
		"KMS named once":     {keyProvXML, `(<KmsKeySet[^>]*>)<KmsUri>.*?</KmsUri>`, `$1`},
		"a new TrK beside":   {keyProvXML, `</KmsKeyProv>`, `<NewTransportKey><EncryptedKey/></NewTransportKey>$0`},
		"no parameter set":   {initXML, `<ParameterSet>1</ParameterSet>`, ``},
		"byte-order mark":    {initXML, `^`, "\uFEFF"},
		"no exists":          {gktpXML, ` exists="true"`, ``},
		"absolute selector":  {gktpXML, `sel="`, `sel="https://gms.example.org/xcap/`},
		"group not encoded":  {gktpXML, `sip%3Asea%40`, `sip:sea@`},
		"floor keys beside":  {gktpXML, `</GKTPs>`, `<MKFC-GKTPs><GKTP id="9">011a</GKTP></MKFC-GKTPs>$0`},
		"other documents":    {gktpXML, `</xcap-diff>`, `<document sel="org.3gpp.mcptt.user-profile/x" previous-etag="a"/>$0`},
	} {
		require.Equal(t, read(t, c.of), read(t, edit(t, c.of, c.pattern, c.replacement)), name)
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(keyProvXML)
	require.NoError(t, err)
	require.Equal(t, read(t, keyProvXML), read(t, wide))
}

func TestFaultsAreNamedAndQuoteNoKey(t *testing.T) {
	oneGKTP := string(WriteGKTPs(groupKeys[1:2]))
	for _, c := range []struct{ of, pattern, replacement, want string }{
		{keyProvXML, ssk, `<EncryptedKey><CipherData/></EncryptedKey>`, "transport key"},
		{keyProvXML, `KeyContentType`, `se:EncKeyContentType`, "transport key"},
		{keyProvXML, ssk, ssk + "g", `the key set of "` + alice + `": UserSigningKeySSK is not hex`},
		{keyProvXML, ssk, "&" + ssk + ";", "broken or cut short at line 2"},
		{keyProvXML, `<KeyPeriodNo>\d+</KeyPeriodNo>`, ``, "KeyPeriodNo is missing"},
		{keyProvXML, `<ValidTo>`, `<ValidTo>x`, "ValidTo is not a time"},
		{keyProvXML, `</KeyPeriodNo>`, `$0<Revoked>perhaps</Revoked>`, "Revoked is neither"},
		{keyProvXML, `KmsMessage`, `Message`, "neither KmsMessage nor KmsError"},
		{keyProvXML, `KmsResponse`, `html`, "its root is <html>"},
		{keyProvXML, `<KmsResponse`, `<!DOCTYPE a>$0`, "DOCTYPE"},
		{initXML, `2592000`, `0`, "UserKeyPeriod is 0"},
		{initXML, `2592000`, `-1`, "UserKeyPeriod is not a whole number"},
		{initXML, `<UserIdFormat>2`, `<UserIdFormat>1`, "UserIdFormat is 1, and only 2 is supported"},
		{initXML, `<ParameterSet>1`, `<ParameterSet>2`, "ParameterSet is 2"},
		{oneGKTP, `011a02`, `ARoC`, "not an I_MESSAGE in hex"},
		{oneGKTP, `2030-`, ``, "activationtime is not a time"},
		{oneGKTP, `byGroupID`, `byName`, "names no group"},
		{oneGKTP, `<GKTPs.*</GKTPs>`, ``, "holds no GKTPs"},
	} {
		_, err := Read([]byte(edit(t, c.of, c.pattern, c.replacement)))
		require.ErrorContains(t, err, c.want)
		require.NotContains(t, err.Error(), ssk[:6])
	}
}

func TestOneBadEntryCostsNoOther(t *testing.T) {
	d := read(t, edit(t, gktpXML, `011a02`, `no`))
	require.Len(t, d.GroupKeys, len(groupKeys)-1)
	require.Len(t, d.Skipped, 1)
	require.Equal(t, []string{"sip:sea@example.org"}, d.Groups, "a list with a bad entry withdraws no key")

	d = read(t, edit(t, keyProvXML, `<KmsKeySet `, strings.Repeat(`<KmsKeySet/>`, 100)+`$0`))
	require.Equal(t, []KeySet{keySet}, d.KeySets)
	require.Len(t, d.Skipped, maxSkipped)
}

func TestWithdrawals(t *testing.T) {
	revoked := KeySet{KMS: head.KMS, User: alice, Period: 3, Validity: Validity{Revoked: true}}
	require.Equal(t, []KeySet{revoked}, read(t, string(WriteKeyProv(head, revoked))).KeySets)

	require.Equal(t, Document{GroupsGone: []string{"sip:a@h"}},
		read(t, `<xcap-diff><document sel="`+documentPath+`sip%3Aa%40h" previous-etag="1"/></xcap-diff>`))
	require.Equal(t, Document{Groups: []string{"sip:a@h"}},
		read(t, `<xcap-diff><element sel="`+selector("sip:a@h")+`"><GKTPs/></element></xcap-diff>`))
}

func TestAKeySetPrintsNoSecret(t *testing.T) {
	var out bytes.Buffer
	d := read(t, keyProvXML)
	fmt.Fprintf(&out, "%v %+v %#v %x", d, d, d, d.KeySets)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "document", d)
	require.NotRegexp(t, `5ec2e7|94 194|0x5e|XsLn`, out.String())
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{initXML, keyProvXML, gktpXML, string(WriteError(head, KMSError{"1", "no"}))} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := Read(data)
		if err != nil {
			require.Zero(t, d)
			return
		}
		for _, c := range d.Certificates {
			require.NotZero(t, c.Period)
		}
		for _, k := range d.GroupKeys {
			require.NotEmpty(t, k.Group)
			require.NotEmpty(t, k.Message)
		}
		again, err := Read(WriteKeyProv(head, d.KeySets...))
		require.NoError(t, err)
		require.Len(t, again.KeySets, len(d.KeySets))
	})
}
