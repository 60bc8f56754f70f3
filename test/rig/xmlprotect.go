package rig

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// SignatureType is the media type of the part that signs a body's XML.
const SignatureType = "application/vnd.3gpp.mcptt-signed+xml"

// XMLKey is a scripted peer's CSK or SPK (TS 33.180 §9.3). It shares no code with the product.
type XMLKey struct {
	ID           uint32
	Secret, Rand []byte
	// Sends and Receives are the identities in the derivation: under a CSK both are the client's MCPTT ID, and under an
	// SPK each is the sending server's URI.
	Sends, Receives string
}

// NewSPK makes a key for a server of the first URI, whose peer has the second.
func NewSPK(ours, theirs string) XMLKey {
	random := randomOctets(36)
	return XMLKey{3<<28 | binary.BigEndian.Uint32(random)>>4, random[4:20], random[20:], ours, theirs}
}

func randomOctets(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// Text is the key as a configuration has it.
func (k XMLKey) Text() string { return fmt.Sprintf("%08x:%x:%x", k.ID, k.Secret, k.Rand) }

// Name is the KeyName.
func (k XMLKey) Name() string { return toBase64(binary.BigEndian.AppendUint32(nil, k.ID)) }

var toBase64 = base64.StdEncoding.EncodeToString

func hmacOf(key []byte, data string) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(data))
	return h.Sum(nil)
}

func (k XMLKey) derived(code byte, identity string) []byte {
	input := binary.BigEndian.AppendUint16(append([]byte{code}, identity...), uint16(len(identity)))
	return hmacOf(k.Secret, string(append(binary.BigEndian.AppendUint32(input, k.ID), 0, 4)))[16:]
}

func (k XMLKey) gcm(identity string) cipher.AEAD {
	block, _ := aes.NewCipher(k.derived(0x51, identity)) // Neither fails with 16 octets.
	gcm, _ := cipher.NewGCM(block)
	return gcm
}

var (
	clearWrapper   = regexp.MustCompile(`type="Normal">(<\w+>[^<]*</\w+>)`)
	clearAttribute = regexp.MustCompile(`\b(uri|entity|group)="([^"]+)"`)
	sealedWrapper  = regexp.MustCompile(`(?s)type="Encrypted"><EncryptedData.*?KeyName>([^<]*)<.*?<CipherValue>([^<]*)<.*?</EncryptedData>`)
	sealedURI      = regexp.MustCompile(`sip:([^;"]*);iv=([^;"]*);key-id=([^;"]*);alg=128-aes-gcm@mc1-encryption\.3gppnetwork\.org`)
	signatureForm  = regexp.MustCompile(`(?s)<SignedInfo>(.*?"cid:([^"]*)".*?<DigestValue>([^<]*)<.*?)</SignedInfo><SignatureValue>([^<]*)<.*?<KeyName>([^<]*)<`)
	emptyElement   = regexp.MustCompile(`<(\w+)([^<>]*)/>`)
)

// EncryptURI returns a URI in its encrypted form.
func (k XMLKey) EncryptURI(uri string) string {
	iv := randomOctets(12)
	return "sip:" + toBase64(k.gcm(k.Sends).Seal(nil, iv, []byte(uri), nil)) + ";iv=" + toBase64(iv) + ";key-id=" + k.Name() +
		";alg=128-aes-gcm@mc1-encryption.3gppnetwork.org"
}

// Encrypt hides each wrapper of type "Normal", and each attribute called uri, entity or group.
func (k XMLKey) Encrypt(b Body) Body {
	if !strings.HasSuffix(b.Type, "xml") {
		return b
	}
	b.Text = clearAttribute.ReplaceAllStringFunc(b.Text, func(found string) string {
		match := clearAttribute.FindStringSubmatch(found)
		return match[1] + `="` + k.EncryptURI(html.UnescapeString(match[2])) + `"`
	})
	b.Text = clearWrapper.ReplaceAllStringFunc(b.Text, func(found string) string {
		iv := randomOctets(12)
		value := k.gcm(k.Sends).Seal(iv, iv, []byte(clearWrapper.FindStringSubmatch(found)[1]), nil)
		return `type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">` +
			`<EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>` +
			k.Name() + `</KeyName></KeyInfo><CipherData><CipherValue>` + toBase64(value) + `</CipherValue></CipherData></EncryptedData>`
	})
	return b
}

func (k XMLKey) signatureOver(identity, signedInfo string) string {
	canonical := `<SignedInfo xmlns="http://www.w3.org/2000/09/xmldsig#">` + emptyElement.ReplaceAllString(signedInfo, "<$1$2></$1>") + "</SignedInfo>"
	return toBase64(hmacOf(k.derived(0x52, identity), canonical))
}

func digestOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return toBase64(sum[:])
}

// Sign joins parts as [Multipart] does, and signs those that are XML. They get the Content-IDs part1@rig, part2@rig and
// so on, by their places among all the parts.
func (k XMLKey) Sign(parts ...Body) Body {
	parts, signatures := slices.Clone(parts), ""
	for i, part := range parts {
		if !strings.HasSuffix(part.Type, "xml") {
			continue
		}
		id := fmt.Sprintf("part%d@rig", i+1)
		parts[i].Type += "\r\nContent-ID: <" + id + ">"
		info := `<CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>` +
			`<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"/><Reference URI="cid:` + id + `">` +
			`<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue>` + digestOf(part.Text) + `</DigestValue></Reference>`
		signatures += `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>` + info + `</SignedInfo><SignatureValue>` +
			k.signatureOver(k.Sends, info) + `</SignatureValue><KeyInfo><KeyName>` + k.Name() + `</KeyName></KeyInfo></Signature>`
	}
	if signatures == "" {
		return Multipart(parts...)
	}
	return Multipart(append(parts, Body{SignatureType, `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0">` + signatures + `</signatures>`})...)
}

// Seal encrypts the parts, and then does as [XMLKey.Sign].
func (k XMLKey) Seal(parts ...Body) Body {
	encrypted := make([]Body, len(parts))
	for i, part := range parts {
		encrypted[i] = k.Encrypt(part)
	}
	return k.Sign(encrypted...)
}

// Open fails the test unless each XML part of a message is signed with the key. It returns a decrypted copy.
func (k XMLKey) Open(t testing.TB, m *Message) *Message {
	t.Helper()
	digests := map[string]string{}
	for _, match := range signatureForm.FindAllStringSubmatch(m.Body, -1) {
		require.Equal(t, k.Name(), match[5], "the key of a signature")
		require.Equal(t, k.signatureOver(k.Receives, match[1]), match[4], "a signature")
		digests[match[2]] = match[3]
	}
	require.NotEmpty(t, digests, "the body is not signed:\n%s", m)
	for _, part := range strings.Split("\r\n"+m.Body, "\r\n--"+find(`boundary="?([^";]+)`, m.Header("Content-Type"))) {
		head, content, _ := strings.Cut(part, "\r\n\r\n")
		if kind := find(`Content-Type: ([^;\s]+)`, head); strings.HasSuffix(kind, "xml") && kind != SignatureType {
			require.Equal(t, digestOf(content), digests[find(`Content-ID: <([^>]*)>`, head)], "the digest of the %s", kind)
		}
	}
	return k.Decrypt(t, m)
}

// Decrypt returns a copy of a message with its elements and URIs in the clear.
func (k XMLKey) Decrypt(t testing.TB, m *Message) *Message {
	t.Helper()
	decrypt := func(name string, encoded ...string) string {
		require.Equal(t, k.Name(), name, "the key of an encrypted value")
		var value []byte
		for _, text := range encoded {
			octets, err := base64.StdEncoding.DecodeString(text)
			require.NoError(t, err)
			value = append(value, octets...)
		}
		plain, err := k.gcm(k.Receives).Open(nil, value[:12], value[12:], nil)
		require.NoError(t, err)
		return string(plain)
	}
	opened := *m
	opened.Body = sealedWrapper.ReplaceAllStringFunc(opened.Body, func(found string) string {
		match := sealedWrapper.FindStringSubmatch(found)
		return `type="Normal">` + decrypt(match[1], match[2])
	})
	opened.Body = sealedURI.ReplaceAllStringFunc(opened.Body, func(found string) string {
		match := sealedURI.FindStringSubmatch(found)
		return html.EscapeString(decrypt(match[3], match[2], match[1]))
	})
	return &opened
}
