package sipua

import (
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

// headerParams are the parameters that are known to belong to a header. In an
// address without angle brackets RFC 3261 §20.10 gives all parameters to the
// header, but peers that write it so mean ";gr=" and ";transport=" for the URI.
var headerParams = []string{"tag", "expires", "q", "isfocus", "reg-id", "audio", "video", "methods", "pub-gruu", "temp-gruu"}

// AddressURI returns the URI in an address header's value, whole, whether or
// not it is in angle brackets.
func AddressURI(value string) string {
	if _, rest, bracketed := message.Cut(value, '<'); bracketed {
		uri, _, _ := strings.Cut(rest, ">")
		return strings.TrimSpace(uri)
	}
	return strings.Join(slices.DeleteFunc(split(value, ';'), func(part string) bool {
		name, _, _ := strings.Cut(strings.ToLower(part), "=")
		return strings.HasPrefix(name, "+") || slices.Contains(headerParams, strings.TrimSpace(name))
	}), ";")
}

// Address returns a URI as the value of an address header, such as P-Asserted-Identity.
func Address(uri string) string { return "<" + escape(uri, uriMarks) + ">" }

// From returns the URI in From.
func (m *Message) From() string { return AddressURI(m.Header("From")) }

// To returns the URI in To.
func (m *Message) To() string { return AddressURI(m.Header("To")) }

// ReferTo returns the URI in Refer-To, or "".
func (m *Message) ReferTo() string { return AddressURI(m.Header("Refer-To")) }

// Contact returns the URI of the first Contact, or "".
func (m *Message) Contact() string { return AddressURI(m.first("Contact")) }

// ContactHas reports whether the first Contact has a parameter, such as "isfocus".
func (m *Message) ContactHas(name string) bool {
	_, found := Param(m.first("Contact"), name)
	return found
}

// AssertedIdentity returns the first URI in P-Asserted-Identity, or "".
func (m *Message) AssertedIdentity() string { return AddressURI(m.first("P-Asserted-Identity")) }

// AssertedIdentities returns every URI in P-Asserted-Identity: a user may have
// both a sip: and a tel: one (RFC 3325 §9.1).
func (m *Message) AssertedIdentities() []string { return m.uris("P-Asserted-Identity") }

// List returns the values of all the lines of a header, as one line would hold them.
func (m *Message) List(name string) string { return strings.Join(m.Headers(name), ", ") }

func (m *Message) uris(name string) []string {
	values := m.Headers(name)
	for i, value := range values {
		values[i] = AddressURI(value)
	}
	return values
}

func (m *Message) first(name string) string {
	value, _, _ := message.Cut(m.Header(name), ',')
	return strings.TrimSpace(value)
}

// uri is a SIP URI in pieces. Other schemes have no host.
type uri struct {
	scheme, user, host, port string
	params                   string // from the first semicolon on
}

func parseURI(text string) uri {
	scheme, rest, _ := strings.Cut(text, ":")
	u := uri{scheme: strings.ToLower(scheme)}
	if u.scheme != "sip" && u.scheme != "sips" {
		return u
	}
	if user, after, found := strings.Cut(rest, "@"); found {
		u.user, rest = user, after
	}
	rest, _, _ = strings.Cut(rest, "?")
	if i := strings.IndexByte(rest, ';'); i >= 0 {
		rest, u.params = rest[:i], rest[i:]
	}
	u.host, u.port = message.SplitHostPort(rest)
	return u
}

// transport is the transport that the URI names, or "".
func (u uri) transport() string {
	if u.scheme == "sips" {
		return "tls"
	}
	return strings.ToLower(param(u.params, "transport"))
}

// UserPart returns the unescaped user part of a SIP URI, or "". For the
// Request-URI of a request to one of our Contacts, that is Contact.User.
func UserPart(sipURI string) string {
	user := parseURI(sipURI).user
	if plain, err := url.PathUnescape(user); err == nil {
		return plain
	}
	return user
}
