package xmlprotect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

const (
	encryptionNamespace = "http://www.w3.org/2001/04/xmlenc#"
	aes128GCM           = "http://www.w3.org/2009/xmlenc11#aes128-gcm"

	uriAlgorithm = ";alg=128-aes-gcm"
	uriDomain    = "mc1-encryption.3gppnetwork.org"

	// markupSize is about what surrounds the ciphertext of an element.
	markupSize = 360
)

// sealer seals one body.
type sealer struct {
	keys    workingKeys
	room    int
	changed bool
}

func (s *sealer) encrypt(p multipart.Part) (multipart.Part, error) {
	what, known := byType[strings.ToLower(p.Type)]
	document, err := parse(p.Content)
	switch {
	case err != nil && known:
		return p, fmt.Errorf("the %s is not well-formed, so its identities cannot be found", p.Type)
	case err != nil: // Another's attachment, which we only pass on.
		return p, nil
	}
	s.changed = false
	if s.encryptWithin(document.Root(), what); s.room < 0 {
		return p, ErrTooLarge
	}
	if !s.changed {
		return p, nil
	}
	return rewritten(p, document), nil
}

func (s *sealer) encryptWithin(e *etree.Element, what sensitive) {
	for i, a := range e.Attr {
		if s.room >= 0 && what.hidesAttribute(e, a) {
			e.Attr[i].Value = s.encryptURI(a.Value)
		}
	}
	if len(e.Child) > 0 && what.hidesElement(e) {
		s.encryptContent(e)
		return
	}
	for _, c := range e.ChildElements() {
		switch {
		case s.room < 0:
		case is(c, what.names...):
			e.RemoveChild(c)
			s.changed = true
		default:
			s.encryptWithin(c, what)
		}
	}
}

// encryptURI takes the whole URI, with any headers and body in it.
func (s *sealer) encryptURI(plain string) string {
	iv, sealed := s.keys.encrypt([]byte(plain))
	uri := "sip:" + encode(sealed) + ";iv=" + encode(iv) + ";key-id=" + s.keys.name + uriAlgorithm + "@" + uriDomain
	s.room, s.changed = s.room-len(uri), true
	return uri
}

func (s *sealer) encryptContent(wrapper *etree.Element) {
	iv, sealed := s.keys.encrypt(contentOf(wrapper))
	value := encode(slices.Concat(iv, sealed))
	s.room, s.changed = s.room-len(value)-markupSize, true

	wrapper.Child = nil
	wrapper.CreateAttr("type", "Encrypted")
	data := wrapper.CreateElement("EncryptedData")
	data.CreateAttr("xmlns", encryptionNamespace)
	data.CreateAttr("Type", encryptionNamespace+"Content")
	data.CreateElement("EncryptionMethod").CreateAttr("Algorithm", aes128GCM)
	info := data.CreateElement("ds:KeyInfo")
	info.CreateAttr("xmlns:ds", signatureNamespace)
	info.CreateElement("ds:KeyName").SetText(s.keys.name)
	data.CreateElement("CipherData").CreateElement("CipherValue").SetText(value)
}
