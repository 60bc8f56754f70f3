package mcpttinfo_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/vectors"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

func body(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`
}

var (
	clean = body(`<session-type>chat</session-type>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:inès@example.org</mcpttURI></mcptt-calling-user-id>` +
		`<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>` +
		`<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>` +
		`<anyExt><functional-alias-URI type="Normal"><mcpttURI>tel:+15550123</mcpttURI></functional-alias-URI>` +
		`<call-from-controlling-function-ind>true</call-from-controlling-function-ind></anyExt>`)
	cleanInfo = mcpttinfo.Info{
		SessionType: mcpttinfo.Chat, CallingUserID: "sip:inès@example.org", Emergency: mcpttinfo.True, Alert: mcpttinfo.False,
		FunctionalAlias: "tel:+15550123", FromControllingFunction: mcpttinfo.True,
	}
)

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func encoded(t testing.TB, e encoding.Encoding, declared string) string {
	text := clean
	if declared != "" {
		text = `<?xml version="1.0" encoding='` + declared + `'?>` + clean
	}
	text, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func variants(t testing.TB) map[string]string {
	return map[string]string{
		"clean":             clean,
		"prefixes":          changed("</", "</m:", "<", "<m:", "xmlns", "xmlns:m"),
		"undeclared prefix": changed("</", "</m:", "<", "<m:"),
		"no namespace":      changed(` xmlns="urn:3gpp:ns:mcpttInfo:1.0"`, ""),
		"no wrappers":       changed("<mcpttURI>", "", "</mcpttURI>", "", "<mcpttBoolean>", "", "</mcpttBoolean>", "", ` type="Normal"`, ""),
		"wrong wrapper":     changed("mcpttURI", "mcpttString"),
		"another order":     changed("<session-type>chat</session-type>", "", "</anyExt>", "</anyExt><session-type>chat</session-type>"),
		"no anyExt":         changed("<anyExt>", "", "</anyExt>", ""),
		"root anyExt":       changed("<anyExt>", "</mcptt-Params><anyExt>", "</anyExt></mcptt-Params>", "</anyExt>"),
		"wrapped plain":     changed("-function-ind>true", "-function-ind><mcpttBoolean>true</mcpttBoolean>"),
		"white space":       "\r\n " + declaration + changed(">", ">\r\n\t "),
		"CDATA, comment":    changed("chat", "<![CDATA[chat]]><!-- x -->"),
		"digits":            changed("true", "1", "false", "0"),
		"capitals":          changed("true", "True", "false", "FALSE", "chat", "Chat"),
		"repeated alike":    changed("<anyExt>", "<emergency-ind>1</emergency-ind><anyExt>"),
		"empty element":     changed("<anyExt>", "<imminentperil-ind><mcpttBoolean/></imminentperil-ind><anyExt>"),
		"group keys":        changed("<anyExt>", "<MKFC-GKTPs><GKTP>secret</GKTP></MKFC-GKTPs><anyExt>"),
		"BOM":               "\uFEFF" + declaration + clean,
		"trailing NUL":      clean + "\x00",
		"UTF-16LE":          encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16"),
		"UTF-16BE, no BOM":  encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-8"),
		"UTF-16 in name":    encoded(t, unicode.UTF8, "utf-16"),
		"Latin-1":           encoded(t, charmap.ISO8859_1, "ISO-8859-1"),
		"Latin-1, unnamed":  encoded(t, charmap.ISO8859_1, ""),
	}
}

func TestEveryFormGivesTheSameInfo(t *testing.T) {
	for name, text := range variants(t) {
		info, err := mcpttinfo.Parse([]byte(text))
		require.NoError(t, err, name)
		require.Equal(t, cleanInfo, info, name)
	}
}

func TestMarshalFollowsTheSchema(t *testing.T) {
	require.Equal(t, declaration+clean, string(cleanInfo.Marshal()))
}

func TestParseNamesTheFault(t *testing.T) {
	for text, cause := range map[string]string{
		"":                                   "0 root elements",
		changed("chat", "\xe8"):              "invalid UTF-8",
		clean + clean:                        "2 root elements",
		"<presence/>":                        "root is <presence>",
		clean[:100]:                          "unexpected EOF",
		changed("chat", "&x;"):               "invalid character entity",
		changed("false", "no"):               `<alert-ind>: "no" is neither true nor false`,
		changed("mcpttURI", "uri"):           "holds <uri>",
		body(`<x a="1" a="2"/>`):             "repeated",
		declaration + changed("è", "\xe8"):   "invalid UTF-8",
		`<?xml encoding="klingon"?>` + clean: `unknown encoding "klingon"`,
		changed("<anyExt>", "<anyExt><mcptt-calling-user-id>sip:b@x</mcptt-calling-user-id>"): "appears twice",
	} {
		_, err := mcpttinfo.Parse([]byte(text))
		require.ErrorContains(t, err, cause)
	}
}

func TestLimits(t *testing.T) {
	_, err := mcpttinfo.Parse([]byte(`<!DOCTYPE mcpttinfo [<!ENTITY a "b">]>` + clean))
	require.ErrorIs(t, err, mcpttinfo.ErrDoctype)
	_, err = mcpttinfo.Parse([]byte(body(strings.Repeat("<a>", 1000))))
	require.ErrorIs(t, err, mcpttinfo.ErrTooDeep)
	_, err = mcpttinfo.Parser{MaxDepth: 4}.Parse([]byte(clean))
	require.ErrorIs(t, err, mcpttinfo.ErrTooDeep)
	_, err = mcpttinfo.Parser{MaxDepth: 5}.Parse([]byte(clean))
	require.NoError(t, err)
}

const encrypted = `<emergency-ind type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#">` +
	`<CipherValue>AAAA</CipherValue></EncryptedData></emergency-ind>`

func TestEncryptedIsNotFalse(t *testing.T) {
	info, err := mcpttinfo.Parse([]byte(body(encrypted)))
	require.NoError(t, err)
	require.Equal(t, mcpttinfo.Absent, info.Emergency)
	require.Len(t, info.Encrypted, 1)
	require.Equal(t, "emergency-ind", info.Encrypted[0].Name())
	require.Equal(t, declaration+body(encrypted), string(info.Marshal()))

	info.Emergency = mcpttinfo.True
	require.NotContains(t, string(info.Marshal()), "Encrypted")
}

const withUnknown = `<mcpttinfo xmlns:v="urn:vendor"><mcptt-Params><user-requested-priority>3</user-requested-priority>` +
	`<v:unit v:kind="boat" xml:lang="en">A &amp; B</v:unit><mc-org>port</mc-org></mcptt-Params><v:trace/></mcpttinfo>`

func TestUnknownElementsArePassedOnWhereTheSchemaAllows(t *testing.T) {
	info, err := mcpttinfo.Parse([]byte(withUnknown))
	require.NoError(t, err)
	require.Equal(t, declaration+`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mc-org>port</mc-org>`+
		`<unit xmlns="urn:vendor" xmlns:a0="urn:vendor" a0:kind="boat" xml:lang="en">A &amp; B</unit>`+
		`<anyExt><user-requested-priority>3</user-requested-priority></anyExt></mcptt-Params>`+
		`<trace xmlns="urn:vendor"/></mcpttinfo>`, string(info.Marshal()))
}

func TestTextStaysText(t *testing.T) {
	markup := rapid.StringMatching(`[a<]([<>&"'\]a/\n]|</mcpttURI>|]]>){0,12}[b>]`)
	rapid.Check(t, func(t *rapid.T) {
		info := mcpttinfo.Info{
			RequestURI: vectors.Maybe(t, markup, "uri"), Organization: vectors.Maybe(t, markup, "org"),
			ClientID:  vectors.Maybe(t, markup, "client"),
			Broadcast: mcpttinfo.Indicator(rapid.Uint8Max(2).Draw(t, "broadcast")),
		}
		again, err := mcpttinfo.Parse(info.Marshal())
		require.NoError(t, err)
		require.Equal(t, info, again)
	})
}

func FuzzParse(f *testing.F) {
	for _, text := range variants(f) {
		f.Add([]byte(text))
	}
	f.Add([]byte(withUnknown))
	f.Add([]byte(body(encrypted)))
	f.Fuzz(func(t *testing.T, text []byte) {
		info, err := mcpttinfo.Parse(text)
		if err != nil {
			return
		}
		again, err := mcpttinfo.Parser{MaxDepth: 40}.Parse(info.Marshal())
		require.NoError(t, err)
		require.Len(t, again.Unknown, len(info.Unknown))
		info.Unknown, info.Encrypted, again.Unknown, again.Encrypted = nil, nil, nil, nil
		require.Equal(t, info, again)
	})
}
