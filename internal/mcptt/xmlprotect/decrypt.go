package xmlprotect

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/beevik/etree"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// decryption is the work on one part.
type decryption struct {
	*opener
	what    sensitive
	proved  bool // The part is known to be the peer's, so a clear value may be believed.
	changed bool
}

func (o *opener) decrypt(p multipart.Part, proved bool) (multipart.Part, error) {
	what, known := byType[strings.ToLower(p.Type)]
	document, err := parse(p.Content)
	switch {
	case err != nil && known && o.Encrypt && !proved:
		return p, fmt.Errorf("%w: the %s is not well-formed", ErrDecryption, p.Type)
	case err != nil: // Its reader will say what is wrong with it.
		return p, nil
	}
	d := decryption{opener: o, what: what, proved: proved}
	switch err := d.within(document.Root()); {
	case errors.Is(err, ErrIntegrity), errors.Is(err, ErrDecryption):
		return p, err
	case err != nil:
		return p, fmt.Errorf("%w: %w", ErrDecryption, err)
	case d.changed:
		return rewritten(p, document), nil
	}
	return p, nil
}

func (d *decryption) demands() bool { return d.Encrypt && !d.proved }

func (d *decryption) within(e *etree.Element) error {
	for i := range e.Attr {
		if err := d.attribute(e, &e.Attr[i]); err != nil {
			return err
		}
	}
	children := e.ChildElements()
	switch encrypted := child(e, "EncryptedData"); {
	case encrypted != nil && (len(children) > 1 || hasText(e)): // The reader might take the clear value for the encrypted one.
		return fmt.Errorf("<%.40s> holds more than its encrypted content", e.Tag)
	case encrypted != nil:
		if err := d.content(e, encrypted); err != nil {
			return fmt.Errorf("<%.40s>: %w", e.Tag, err)
		}
		return nil
	case strings.EqualFold(attribute(e, "type"), "Encrypted"):
		return fmt.Errorf("<%.40s> has no EncryptedData", e.Tag)
	case d.demands() && (hasText(e) || d.what.listsElement(e) && len(children) > 0) && (is(e, d.what.elements...) || d.what.listsElement(e)):
		return fmt.Errorf("<%.40s> is neither encrypted nor signed", e.Tag)
	}
	for _, c := range children {
		if err := d.within(c); err != nil {
			return err
		}
	}
	return nil
}

func hasText(e *etree.Element) bool {
	return slices.ContainsFunc(e.Child, func(token etree.Token) bool {
		text, ok := token.(*etree.CharData)
		return ok && strings.TrimSpace(text.Data) != ""
	})
}

// content parses the plaintext on its own, so that it cannot close its wrapper or reach anything outside it.
func (d *decryption) content(wrapper, encrypted *etree.Element) error {
	if attribute(child(encrypted, "EncryptionMethod"), "Algorithm") != aes128GCM {
		return errors.New("the algorithm is not AES-128-GCM")
	}
	value, err := decode(textAt(encrypted, "CipherData", "CipherValue"))
	if err != nil || len(value) < ivSize {
		return errors.New("there is no CipherValue in base64")
	}
	plain, err := d.decipher(textAt(encrypted, "KeyInfo", "KeyName"), value[:ivSize], value[ivSize:])
	if err != nil {
		return err
	}
	fragment, err := parse(slices.Concat([]byte("<content>"), plain, []byte("</content>")))
	if err != nil || !utf8.Valid(plain) || fragment.FindElement("//EncryptedData") != nil {
		return errors.New("the decrypted content is not plain, well-formed XML")
	}
	tokens := fragment.Root().Child
	wrapper.Child = slices.Clip(tokens) // The tree is only written from here on, which needs no parents.
	wrapper.CreateAttr("type", "Normal")
	d.changed = true
	return nil
}

func (d *decryption) attribute(e *etree.Element, a *etree.Attr) error {
	value, whole, err := d.decryptURI(a.Value)
	switch listed := d.what.listsAttribute(e, *a); {
	case err != nil:
		return err
	case value == a.Value && listed && d.demands():
		return fmt.Errorf("the %.40s of <%.40s> is neither encrypted nor signed", a.Key, e.Tag)
	case listed && is(e, "entry"):
		if value, err = d.openBodyIn(value, d.proved || whole); err != nil {
			return err
		}
	}
	a.Value, d.changed = value, d.changed || value != a.Value
	return nil
}

// encryptedURI takes any domain, which is the operator's choice, and headers that were added after the encryption.
var encryptedURI = regexp.MustCompile(`^\s*sip:([^;]*);iv=([^;]*);key-id=([^;]*)` + uriAlgorithm + `@[^?\s]*(\?.*)?\s*$`)

// HasEncryptedURI reports whether a text holds one.
func HasEncryptedURI(text string) bool { return strings.Contains(text, uriAlgorithm+"@") }

// decryptURI leaves a clear URI as it is. whole says that all of the result was encrypted.
func (o *opener) decryptURI(uri string) (plain string, whole bool, err error) {
	if !HasEncryptedURI(uri) {
		return uri, false, nil
	}
	match := encryptedURI.FindStringSubmatch(uri)
	if match == nil {
		return "", false, fmt.Errorf("%w: an encrypted URI is malformed", ErrDecryption)
	}
	// What does not unescape or decode is left empty or short, and fails the cipher's check.
	octets := func(field string) []byte {
		field, _ = url.PathUnescape(field)
		decoded, _ := decode(field)
		return decoded
	}
	text, err := o.decipher(encode(octets(match[3])), octets(match[2]), octets(match[1]))
	if err == nil && (!utf8.Valid(text) || strings.ContainsFunc(string(text), unicode.IsControl)) {
		err = errors.New("it does not decrypt to a URI")
	}
	if err != nil {
		return "", false, fmt.Errorf("%w: a URI: %w", ErrDecryption, err)
	}
	return string(text) + match[4], match[4] == "", nil
}

// openBodyIn opens the body in a URI's headers, as a REFER's target has one. Nobody reads a body inside that.
func (o *opener) openBodyIn(uri string, covered bool) (string, error) {
	if o.nested || !strings.Contains(uri, "?") {
		return uri, nil
	}
	entry, err := xmlbody.ParseEntry(uri, multipart.Limits{})
	if err != nil {
		if covered {
			return uri, nil // Its reader will say what is wrong with it.
		}
		return "", fmt.Errorf("%w: the headers in a URI cannot be read", ErrIntegrity)
	}
	if !slices.ContainsFunc(entry.Body, IsXML) {
		return uri, nil
	}
	o.nested = true
	entry.Body, err = o.open(entry.Body, covered)
	if o.nested = false; err != nil {
		return "", err
	}
	for i := range entry.Body {
		entry.Body[i].ID = ""
	}
	return entry.String(), nil
}
