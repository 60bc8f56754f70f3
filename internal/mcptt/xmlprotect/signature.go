package xmlprotect

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

const (
	documentNamespace  = "urn:3gpp:ns:mcpttSignedDoc:1.0"
	signatureNamespace = "http://www.w3.org/2000/09/xmldsig#"
	inclusive          = string(dsig.CanonicalXML10RecAlgorithmId)
	exclusive          = string(dsig.CanonicalXML10ExclusiveAlgorithmId)
	hmacSHA256         = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	digestSHA256       = encryptionNamespace + "sha256"

	// These bound the work that a signature part can cause before any of it is proved.
	maxSignatures    = 64
	maxSignatureSize = 64 << 10
	maxAttributes    = 16
)

// signedInfo is in canonical form. With no other namespace in scope, that is the same for both forms.
const signedInfo = `<CanonicalizationMethod Algorithm="` + inclusive + `"></CanonicalizationMethod>` +
	`<SignatureMethod Algorithm="` + hmacSHA256 + `"></SignatureMethod>` +
	`<Reference URI="cid:%s"><DigestMethod Algorithm="` + digestSHA256 + `"></DigestMethod><DigestValue>%s</DigestValue></Reference>`

// shorten writes the empty elements of signedInfo with one tag, which leaves their canonical form as it is.
var shorten = strings.NewReplacer("></CanonicalizationMethod>", "/>", "></SignatureMethod>", "/>", "></DigestMethod>", "/>").Replace

func (s *sealer) sign(parts multipart.Parts) multipart.Part {
	document := []byte(`<signatures xmlns="` + documentNamespace + `">`)
	for _, p := range parts {
		if !IsXML(p) {
			continue
		}
		digest := sha256.Sum256(p.Content)
		info := fmt.Sprintf(signedInfo, strings.ReplaceAll(url.PathEscape(p.ID), "&", "%26"), encode(digest[:]))
		value := s.keys.mac([]byte(`<SignedInfo xmlns="` + signatureNamespace + `">` + info + `</SignedInfo>`))
		document = fmt.Appendf(document,
			`<Signature xmlns="%s"><SignedInfo>%s</SignedInfo><SignatureValue>%s</SignatureValue><KeyInfo><KeyName>%s</KeyName></KeyInfo></Signature>`,
			signatureNamespace, shorten(info), encode(value), s.keys.name)
	}
	return multipart.Part{Type: SignatureType, Content: append(document, "</signatures>"...)}
}

// verify returns the Content-IDs of the parts that are signed. Every signature must hold.
func (o *opener) verify(parts multipart.Parts) (map[string]bool, error) {
	i := slices.IndexFunc(parts, isSignature)
	if i < 0 {
		return nil, nil
	}
	for n, p := range parts {
		if p.ID != "" && slices.ContainsFunc(parts[:n], func(earlier multipart.Part) bool { return earlier.ID == p.ID }) {
			return nil, errors.New("two parts have the same Content-ID")
		}
	}
	if slices.ContainsFunc(parts[i+1:], isSignature) {
		return nil, errors.New("there is more than one signature part")
	}
	signatures, err := readSignatures(parts[i].Content)
	if err != nil {
		return nil, err
	}
	signed := map[string]bool{}
	for _, signature := range signatures {
		references, err := o.prove(signature)
		if err != nil {
			return nil, err
		}
		for _, reference := range references {
			// A part that is missing harms nothing: whoever removed it could have removed its signature too.
			if p, present := parts.ByID(attribute(reference, "URI")); present {
				want, _ := decode(textAt(reference, "DigestValue")) // A bad one matches nothing.
				if digest := sha256.Sum256(p.Content); !bytes.Equal(digest[:], want) {
					return nil, fmt.Errorf("the %.80s is not the one that was signed", p.Type)
				}
				signed[p.ID] = true
			}
		}
	}
	return signed, nil
}

func readSignatures(content []byte) ([]*etree.Element, error) {
	if len(content) > maxSignatureSize {
		return nil, errors.New("the signature part is too large")
	}
	document, err := parse(content)
	if err != nil || !is(document.Root(), "signatures") || len(document.Root().Attr) > maxAttributes {
		return nil, errors.New("the signature part is not a <signatures> document")
	}
	signatures := document.Root().ChildElements()
	if len(signatures) > maxSignatures {
		return nil, errors.New("there are too many signatures")
	}
	return signatures, nil
}

// prove checks one Signature, and returns its references. They are read from the very element whose canonical form
// was checked, and the form allows nothing else in which a second one could hide.
func (o *opener) prove(signature *etree.Element) ([]*etree.Element, error) {
	if !hasForm(signature, "Signature", "SignedInfo", "SignatureValue", "KeyInfo") {
		return nil, errors.New("a Signature must hold SignedInfo, SignatureValue and KeyInfo, and nothing else")
	}
	info := signature.ChildElements()[0]
	references, err := referencesOf(info)
	if err != nil {
		return nil, err
	}
	canonical, err := canonicalForm(info)
	if err != nil {
		return nil, err
	}
	value, _ := decode(textAt(signature, "SignatureValue")) // A bad one matches nothing.
	return references, o.withKey(textAt(signature, "KeyInfo", "KeyName"), func(keys workingKeys) bool {
		return hmac.Equal(keys.mac(canonical), value)
	})
}

func referencesOf(info *etree.Element) ([]*etree.Element, error) {
	children := info.ChildElements()
	if len(children) < 3 || len(children) > 2+maxSignatures || len(info.Attr) > maxAttributes ||
		!hasForm(children[0], "CanonicalizationMethod") || !hasForm(children[1], "SignatureMethod") {
		return nil, errors.New("a SignedInfo must hold two methods without parameters, and its references")
	}
	if attribute(children[1], "Algorithm") != hmacSHA256 {
		return nil, errors.New("the signature is not HMAC-SHA-256")
	}
	for _, reference := range children[2:] {
		switch {
		case !hasForm(reference, "Reference", "DigestMethod", "DigestValue"),
			!hasForm(child(reference, "DigestMethod"), "DigestMethod"), !hasForm(child(reference, "DigestValue"), "DigestValue"):
			return nil, errors.New("a Reference must hold a digest, and no transform")
		case !strings.HasPrefix(strings.ToLower(attribute(reference, "URI")), "cid:"):
			return nil, errors.New("a Reference is not to a Content-ID")
		case attribute(child(reference, "DigestMethod"), "Algorithm") != digestSHA256:
			return nil, errors.New("a digest is not SHA-256")
		}
	}
	return children[2:], nil
}

// hasForm reports whether an element of XML Signature has this name, and just these children.
func hasForm(e *etree.Element, name string, children ...string) bool {
	named := func(e *etree.Element, name string) bool {
		return e.Tag == name && e.NamespaceURI() == signatureNamespace
	}
	return named(e, name) && len(e.Attr) <= maxAttributes && slices.EqualFunc(e.ChildElements(), children, named)
}

func canonicalForm(info *etree.Element) ([]byte, error) {
	switch attribute(child(info, "CanonicalizationMethod"), "Algorithm") {
	case inclusive:
		return dsig.MakeC14N10RecCanonicalizer().Canonicalize(info)
	case exclusive:
		scope, err := etreeutils.NSBuildParentContext(info)
		if err == nil {
			info, err = etreeutils.NSDetatch(scope, info)
		}
		if err != nil {
			return nil, errors.New("the namespaces of a SignedInfo are malformed")
		}
		return dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(info)
	}
	return nil, errors.New("the canonical form is neither C14N 1.0 nor the exclusive one")
}
