package signalling

import "github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"

// These mark a message as MCPTT (TS 24.379 annexes D and E).
const (
	identifier    = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag      = "+g.3gpp.mcptt"
	identifierTag = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	featureTags   = mcpttTag + ";" + identifierTag
)

// Contact is one of our Contacts, with the feature tags.
func Contact(id string) sipua.Contact { return sipua.Contact{ID: id, Params: featureTags} }

// Focus is the Contact of whoever hosts a call.
func Focus(id string) sipua.Contact { return sipua.Contact{ID: id, Params: featureTags + ";isfocus"} }

// AssertedIdentity is the header of RFC 3325.
func AssertedIdentity(uri string) sipua.Header {
	return sipua.H("P-Asserted-Identity", sipua.Address(uri))
}

// ServerHeaders go in a server's request outside a dialog.
func ServerHeaders(from string) []sipua.Header { return headers("P-Asserted-Service", from) }

// ClientHeaders go in a client's. They assert the identity too: without an IMS core
// nobody else does, and servers look for it.
func ClientHeaders(from string) []sipua.Header {
	return append(headers("P-Preferred-Service", from), sipua.H("P-Preferred-Identity", sipua.Address(from)))
}

func headers(serviceHeader, from string) []sipua.Header {
	return []sipua.Header{
		sipua.H("Accept-Contact", "*;"+mcpttTag+";require;explicit"),
		sipua.H("Accept-Contact", "*;"+identifierTag+";require;explicit"),
		sipua.H(serviceHeader, identifier),
		AssertedIdentity(from),
	}
}
