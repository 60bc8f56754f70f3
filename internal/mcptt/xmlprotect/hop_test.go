package xmlprotect

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	client = "sip:client@example.org"
	user   = "sip:secret-user@example.org"
	group  = "sip:secret-group@example.org"
)

// key is fixed, so that the fuzzer's seeds stay valid from run to run.
var key, _ = mikey.KeyOf(0x2abcdef1, []byte("0123456789abcdef"), make([]byte, 16))

func hop(encrypt, sign bool) *Hop {
	return New(Options{Keys: mikey.Fixed{key}, Ours: client, Theirs: []string{client}, Encrypt: encrypt, Sign: sign})
}

func part(mediaType string, content []byte) multipart.Part {
	return multipart.Part{Type: mediaType, Content: content}
}

var (
	alert = mcpttinfo.Info{
		AccessToken: "secret-token", SessionType: "chat", RequestURI: group, CallingUserID: user, CalledPartyID: user, CallingGroupID: group,
		Alert: mcpttinfo.True, Emergency: mcpttinfo.True, ImminentPeril: mcpttinfo.True, AssociatedGroupID: group, OriginatedBy: user,
		ClientID: "secret-client", FunctionalAlias: "sip:secret-alias@example.org", CalledFunctionalAlias: "sip:secret-alias@example.org",
	}
	info     = part(mcpttinfo.ContentType, alert.Marshal())
	position = part(xmlbody.LocationType, xmlbody.LocationReport{Latitude: 45, Longitude: 90}.Marshal())
	offer    = part("application/sdp", []byte("v=0\r\n"))
)

func documents() map[string]multipart.Part {
	tuple := func(id string, a xmlbody.Affiliation) []xmlbody.Tuple {
		return []xmlbody.Tuple{{ID: id, Affiliations: []xmlbody.Affiliation{a}}}
	}
	return map[string]multipart.Part{
		"mcptt-info":        info,
		"bare indicators":   part(mcpttinfo.ContentType, alert.MarshalBare()),
		"location":          position,
		"callee":            part(xmlbody.ResourceListsType, xmlbody.ResourceList{{URI: user}}.Marshal()),
		"REFER":             part(xmlbody.ResourceListsType, xmlbody.ResourceList{{URI: group, Body: multipart.Parts{offer, info}}}.Marshal()),
		"a client's groups": part(xmlbody.PresenceType, xmlbody.Presence{Entity: user, Tuples: tuple("urn:uuid:1", xmlbody.Affiliation{Group: group})}.Marshal()),
		"a group's member":  part(xmlbody.PresenceType, xmlbody.Presence{Entity: group, Tuples: tuple(user, xmlbody.Affiliation{Client: user})}.Marshal()),
		"roster":            part(xmlbody.ConferenceType, xmlbody.Conference{Entity: group, Participants: []xmlbody.Participant{{User: user}}}.Marshal()),
		"settings":          part(xmlbody.SettingsType, xmlbody.Settings{ClientID: user, AnswerMode: mcptt.AnswerManual}.Marshal()),
		"regroup": part(xmlbody.RegroupType, []byte(`<r:mcpttregroup xmlns:r="urn:r"><r:mcptt-regroup-uri><r:mcptt-regroup-uri>`+group+
			`</r:mcptt-regroup-uri></r:mcptt-regroup-uri><r:users-for-regroup><r:user>`+user+`</r:user></r:users-for-regroup></r:mcpttregroup>`)),
		"an attachment that came encrypted": part("application/other+xml", []byte(`<a><b type="Normal"><c>secret &amp; more</c></b></a>`)),
	}
}

func mustSeal(t testing.TB, h *Hop, parts ...multipart.Part) multipart.Parts {
	t.Helper()
	sealed, err := h.Seal(parts)
	require.NoError(t, err)
	return sealed
}

// meaning is a document without what opening may change: its spelling, and the mark on a wrapper.
func meaning(t testing.TB, p multipart.Part) string {
	t.Helper()
	root, err := safexml.Parse(p.Content, "", maxDepth)
	require.NoError(t, err)
	return strings.ReplaceAll(string(root.Marshal()), ` type="Normal"`, "")
}

func TestNothingSensitiveStaysReadable(t *testing.T) {
	for name, document := range documents() {
		sealed := mustSeal(t, hop(true, true), offer, document)
		_, wire := sealed.Marshal()
		for _, secret := range []string{"secret", ">true<", "4194304"} {
			require.NotContains(t, string(wire), secret, name)
		}
		id, named := KeyOf(sealed[:2])
		require.True(t, named && id == key.ID, name)

		opened, err := hop(true, true).Open(sealed)
		require.NoError(t, err, name)
		require.Len(t, opened, 2, name)
		require.Equal(t, offer, opened[0])
		require.Equal(t, meaning(t, document), meaning(t, opened[1]), name)
		require.Empty(t, opened[1].ID, "a Content-ID is for one hop")
	}
}

func TestANameIsLeftOutOfARoster(t *testing.T) {
	roster := xmlbody.Conference{Entity: group, Participants: []xmlbody.Participant{{User: user, Name: "Jane Secret"}}}
	require.NotContains(t, string(mustSeal(t, hop(true, false), part(xmlbody.ConferenceType, roster.Marshal()))[0].Content), "Jane")
}

func TestEachValueHasAnIVOfItsOwn(t *testing.T) {
	s, seen := sealer{keys: derive(key, client)}, map[string]bool{}
	for range 1000 {
		iv, _ := s.keys.encrypt(nil)
		seen[string(iv)] = true
	}
	require.Len(t, seen, 1000)
}

func TestACitedPartKeepsItsContentID(t *testing.T) {
	list, cited := documents()["callee"], position
	list.ID, cited.ID = "list&1@example.org", "here@example.org"
	sealed := mustSeal(t, hop(true, true), list, cited, part("text/plain", []byte("see cid:here@example.org")))
	opened, err := hop(true, true).Open(sealed, "cid:list&1@example.org")
	require.NoError(t, err)
	require.Equal(t, []string{list.ID, cited.ID}, []string{opened[0].ID, opened[1].ID})
}

func TestSealingPartsWithOneContentIDAndAnotherHopsSignature(t *testing.T) {
	first, second := info, position
	first.ID, second.ID = "same", "same"
	opened, err := hop(true, true).Open(mustSeal(t, hop(true, true), first, second, part(SignatureType, []byte("<signatures/>"))))
	require.NoError(t, err)
	require.Len(t, opened, 2)
}

func edit(p multipart.Part, oldNew ...string) multipart.Part {
	p.Content = []byte(strings.NewReplacer(oldNew...).Replace(string(p.Content)))
	return p
}

// resigned changes the SignedInfo of a lone signature, and gives it the right value, so that only its form is at fault.
func resigned(t *testing.T, signature multipart.Part, oldNew ...string) multipart.Part {
	signature = edit(signature, oldNew...)
	signatures, err := readSignatures(signature.Content)
	require.NoError(t, err)
	canonical, err := canonicalForm(child(signatures[0], "SignedInfo"))
	require.NoError(t, err)
	return edit(signature, textAt(signatures[0], "SignatureValue"), encode(derive(key, client).mac(canonical)))
}

func TestWhatIsNotSignedIsRefused(t *testing.T) {
	good := mustSeal(t, hop(false, true), info)
	body, signature := good[0], good[1]
	forged := edit(body, ">true<", ">false<")
	_, signedInfo, _ := strings.Cut(string(signature.Content), "<SignedInfo>")
	signedInfo, _, _ = strings.Cut(signedInfo, "</SignedInfo>")
	other := func(keys mikey.Key, identity string) multipart.Parts {
		return mustSeal(t, New(Options{Keys: mikey.Fixed{keys}, Ours: identity, Sign: true}), info)
	}
	for name, parts := range map[string]multipart.Parts{
		"no signature":               {info},
		"a changed part":             {forged, signature},
		"a further part":             {position, body, signature},
		"a twin after it":            {body, forged, signature},
		"a twin before it":           {forged, body, signature},
		"two signature parts":        {body, signature, signature},
		"another key":                other(mikey.NewKey(mikey.CSK), client),
		"another identity":           other(key, user),
		"an empty value":             {body, edit(signature, "<SignatureValue>", "<SignatureValue><!--", "</SignatureValue>", "--></SignatureValue>")},
		"a second SignedInfo":        {body, edit(signature, "<SignatureValue>", "<SignedInfo>"+signedInfo+"</SignedInfo><SignatureValue>")},
		"a wrapped signature":        {body, edit(signature, "<Signature ", "<Object><Signature ", "</Signature>", "</Signature></Object>")},
		"a transform":                {body, resigned(t, signature, "<DigestMethod", "<Transforms/><DigestMethod")},
		"a shortened HMAC":           {body, resigned(t, signature, `hmac-sha256"/>`, `hmac-sha256"><HMACOutputLength>8</HMACOutputLength></SignatureMethod>`)},
		"another algorithm":          {body, resigned(t, signature, "hmac-sha256", "hmac-md5")},
		"another digest":             {body, resigned(t, signature, "xmlenc#sha256", "xmlenc#sha512")},
		"another kind of reference":  {body, resigned(t, signature, "</Reference>", `</Reference><Reference URI="#x"><DigestMethod Algorithm="`+digestSHA256+`"/><DigestValue/></Reference>`)},
		"another canonical form":     {body, edit(signature, inclusive, inclusive+"#WithComments")},
		"a DOCTYPE":                  {body, edit(signature, "<signatures", "<!DOCTYPE x><signatures")},
		"a signature part too large": {body, edit(signature, "</signatures>", strings.Repeat(" ", maxSignatureSize)+"</signatures>")},
	} {
		_, err := hop(false, true).Open(parts)
		require.ErrorIs(t, err, ErrIntegrity, name)
	}
	_, err := hop(false, true).Open(multipart.Parts{body, resigned(t, signature, "<DigestMethod", " <DigestMethod")})
	require.NoError(t, err, "the test's own signing")
}

// holding is an mcptt-info whose alert-ind decrypts to a text.
func holding(plain string) multipart.Part {
	iv, sealed := derive(key, client).encrypt([]byte(plain))
	return part(mcpttinfo.ContentType, fmt.Appendf(nil, `<mcpttinfo><alert-ind type="Encrypted"><EncryptedData><EncryptionMethod Algorithm="%s"/>`+
		`<KeyInfo><KeyName>%s</KeyName></KeyInfo><CipherData><CipherValue>%s</CipherValue></CipherData></EncryptedData></alert-ind></mcpttinfo>`,
		aes128GCM, encode(key.ID.Bytes()), encode(slices.Concat(iv, sealed))))
}

func TestWhatDoesNotDecryptIsRefused(t *testing.T) {
	good, list := holding("true"), mustSeal(t, hop(true, false), documents()["callee"])[0]
	for name, p := range map[string]multipart.Part{
		"changed ciphertext":      edit(good, "<CipherValue>", "<CipherValue>AAAA"),
		"an unknown key":          edit(good, encode(key.ID.Bytes()), "AAAAAA=="),
		"another algorithm":       edit(good, "aes128-gcm", "aes128-cbc"),
		"no ciphertext":           edit(good, "CipherValue", "CipherReference"),
		"only the mark":           edit(good, "EncryptedData", "mcpttBoolean"),
		"a clear value beside it": edit(good, "<EncryptedData>", "<mcpttBoolean>false</mcpttBoolean><EncryptedData>"),
		"clear text beside it":    edit(good, "<EncryptedData>", "false<EncryptedData>"),
		"markup that breaks out":  holding("true</alert-ind><originated-by>secret</originated-by><alert-ind>true"),
		"a second root":           holding("</content><content>secret"),
		"a DOCTYPE":               holding("<!DOCTYPE secret>"),
		"encryption within":       holding("<EncryptedData>secret</EncryptedData>"),
		"octets that are no text": holding("\xff"),
		"a changed URI":           edit(list, `"sip:`, `"sip:AAAA`),
		"a short IV":              edit(list, ";iv=", ";iv=%"),
		"a URI without its key":   edit(list, ";key-id=", ";key="),
		"a clear element":         info,
		"a clear bare element":    documents()["bare indicators"],
		"a clear URI":             documents()["callee"],
	} {
		_, err := hop(true, false).Open(multipart.Parts{p})
		require.ErrorIs(t, err, ErrDecryption, name)
		require.NotContains(t, err.Error(), "secret", name)
	}
	_, err := hop(true, false).Open(multipart.Parts{good, list})
	require.NoError(t, err)
}

func TestAClearValueIsTakenIfItIsSigned(t *testing.T) {
	opened, err := hop(true, true).Open(mustSeal(t, hop(false, true), info))
	require.NoError(t, err)
	require.Equal(t, multipart.Parts{info}, opened)
}

func TestABodyInsideAURI(t *testing.T) {
	s := sealer{keys: derive(key, client)}
	target := func(uri string, body multipart.Parts) string { return xmlbody.Entry{URI: uri, Body: body}.String() }
	want := target(group, multipart.Parts{offer, part(info.Type, bytes.ReplaceAll(info.Content, []byte("\r"), nil))})
	inner := mustSeal(t, hop(true, true), offer, info)

	list := part(xmlbody.ResourceListsType, xmlbody.ResourceList{{URI: s.encryptURI(group), Body: inner[:2]}}.Marshal())
	opened, err := hop(true, true).Open(mustSeal(t, hop(false, true), list))
	require.NoError(t, err, "the list's signature covers the body")
	entries, err := xmlbody.ParseResourceList(opened[0].Content, multipart.Limits{})
	require.NoError(t, err)
	require.Equal(t, want, entries[0].String())

	referTo, err := hop(true, true).OpenURI(target(s.encryptURI(group), inner))
	require.NoError(t, err)
	require.Equal(t, want, referTo)
	_, err = hop(true, true).OpenURI(target(s.encryptURI(group), inner[:2]))
	require.ErrorIs(t, err, ErrIntegrity, "no signature covers a header")

	id, named := KeyIn(target(group, inner))
	require.True(t, named && id == key.ID)
}

func TestKeysAndIdentitiesOfServers(t *testing.T) {
	old, next := mikey.NewKey(mikey.SPK), mikey.NewKey(mikey.SPK)
	server := func(ours string, theirs []string, keys ...mikey.Key) *Hop {
		return New(Options{Keys: mikey.Fixed(keys), Ours: ours, Theirs: theirs, Encrypt: true, Sign: true})
	}
	receiver := server("sip:pf", []string{"sip:cf1", "sip:cf2"}, next, old)
	_, err := receiver.Open(mustSeal(t, server("sip:cf2", nil, old), info))
	require.NoError(t, err)
	_, err = receiver.Open(mustSeal(t, receiver, info))
	require.ErrorIs(t, err, ErrIntegrity, "a server's own message, sent back to it")
	_, err = server("sip:pf", nil).Seal(multipart.Parts{info})
	require.ErrorIs(t, err, ErrNoKey)
}

func TestWhatCannotBeSealedIsNotSent(t *testing.T) {
	_, err := hop(true, true).Seal(multipart.Parts{part("text/xml", []byte("<a>"+strings.Repeat(`<b type="Normal">1</b>`, 1000)+"</a>"))})
	require.ErrorIs(t, err, ErrTooLarge)
	_, err = hop(true, true).Seal(multipart.Parts{edit(position, "</location-info>", "")})
	require.ErrorContains(t, err, "not well-formed")
}

func FuzzOpen(f *testing.F) {
	for _, document := range documents() {
		document.ID = "id"
		sealed := mustSeal(f, hop(true, true), document)
		f.Add(document.Type, sealed[0].Content, sealed[1].Content)
	}
	f.Fuzz(func(t *testing.T, mediaType string, content, signature []byte) {
		parts := multipart.Parts{{Type: mediaType, ID: "id", Content: content}, part(SignatureType, signature)}
		KeyOf(parts)
		_, _ = hop(true, true).OpenURI(string(content)) // It must not panic.
		for signed, body := range map[bool]multipart.Parts{true: parts, false: parts[:1]} {
			if opened, err := hop(true, signed).Open(body); err == nil && len(opened) > 0 {
				require.LessOrEqual(t, len(opened[0].Content), 32*len(content)+64)
				require.NotEqual(t, SignatureType, opened[len(opened)-1].Type)
			}
		}
	})
}

func FuzzSeal(f *testing.F) {
	for _, document := range documents() {
		f.Add(document.Type, document.Content)
	}
	f.Fuzz(func(t *testing.T, mediaType string, content []byte) {
		sealed, err := hop(true, true).Seal(multipart.Parts{part(mediaType, content)})
		if err != nil {
			return
		}
		o := opener{Options: hop(true, true).o}
		signed, err := o.verify(sealed)
		require.NoError(t, err)
		require.True(t, len(sealed) == 0 || signed[sealed[0].ID] == IsXML(sealed[0]))
	})
}

func TestAnEncryptedURIMayBeInAnyBase64(t *testing.T) {
	odd, _ := mikey.KeyOf(0x2bffbeff, key.Secret(), key.Rand()) // Its name has both of the letters in which the alphabets differ.
	h := New(Options{Keys: mikey.Fixed{odd}, Ours: client, Theirs: []string{client}, Encrypt: true})
	iv, sealed := derive(odd, client).encrypt([]byte(group))
	for _, form := range []*base64.Encoding{base64.StdEncoding, base64.RawStdEncoding, base64.URLEncoding, base64.RawURLEncoding} {
		for _, escape := range []func(string) string{strings.Clone, url.QueryEscape} {
			text := func(octets []byte) string { return escape(form.EncodeToString(octets)) }
			uri := "sip:" + text(sealed) + ";iv=" + text(iv) + ";key-id=" + text(odd.ID.Bytes()) + uriAlgorithm + "@example.org"
			id, _ := KeyIn(uri)
			require.Equal(t, odd.ID, id, uri)
			opened, err := h.OpenURI(uri)
			require.NoError(t, err, uri)
			require.Equal(t, group, opened)
		}
	}
}
