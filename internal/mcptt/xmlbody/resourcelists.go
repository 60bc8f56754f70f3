package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// ResourceListsType is the media type of a list of targets (RFC 4826, RFC 5366).
const ResourceListsType = "application/resource-lists+xml"

// Entry is one target of a REFER or an INVITE. In a REFER, the URI's escaped headers describe the call.
type Entry struct {
	URI    string           // With its parameters, without its headers.
	Header multipart.Header // Without body and Content-Type. No value holds a control character.
	Body   multipart.Parts
}

// ResourceList is the entries of a document, from all its lists.
type ResourceList []Entry

// ParseResourceList reads a document that has at least one entry.
func ParseResourceList(body []byte, limits multipart.Limits) (ResourceList, error) {
	return parseXML(body, "resource-lists", limits, func(root *safexml.Element) (ResourceList, error) {
		var list ResourceList
		for _, e := range entries(root) {
			entry, err := ParseEntry(e.Attr("uri"), limits)
			if err != nil {
				return nil, fmt.Errorf("entry %d: %w", len(list)+1, err)
			}
			list = append(list, entry)
		}
		if list == nil {
			return nil, errors.New("there is no entry")
		}
		return list, nil
	})
}

func entries(e *safexml.Element) []*safexml.Element {
	found := e.All("entry")
	for _, list := range e.All("list") {
		found = append(found, entries(list)...)
	}
	return found
}

// ParseEntry takes apart a URI with escaped headers, as found in a list or in Refer-To.
func ParseEntry(uri string, limits multipart.Limits) (Entry, error) {
	target, query, _ := strings.Cut(uri, "?")
	if target == "" || strings.ContainsFunc(target, outsideURI) {
		return Entry{}, fmt.Errorf("%.60q is not a URI", target)
	}
	entry := Entry{URI: target}
	var contentType, body string
	for pair := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		f, err := unescapeField(pair)
		switch {
		case err != nil:
			return Entry{}, err
		case strings.EqualFold(f.Name, "body"):
			body = f.Value
		case strings.ContainsFunc(f.Value, unicode.IsControl):
			return Entry{}, fmt.Errorf("URI header %.40s holds a control character", f.Name)
		case strings.EqualFold(f.Name, "Content-Type"), strings.EqualFold(f.Name, "c"):
			contentType = f.Value
		default:
			entry.Header = append(entry.Header, f)
		}
	}
	var err error
	if entry.Body, err = multipart.Split(cmp.Or(contentType, sniff(body)), []byte(body), limits); err != nil {
		return Entry{}, fmt.Errorf("the URI's body: %w", err)
	}
	return entry, nil
}

func outsideURI(r rune) bool {
	return r <= ' ' || unicode.IsControl(r) || strings.ContainsRune(`<>"`, r)
}

// unescapeField leaves a plus as it is: this is no web form.
func unescapeField(pair string) (multipart.Field, error) {
	escapedName, escapedValue, _ := strings.Cut(pair, "=")
	name, err := url.PathUnescape(escapedName)
	if err != nil || !multipart.IsFieldName(name) {
		return multipart.Field{}, fmt.Errorf("%.40q is not the name of a URI header", escapedName)
	}
	value, err := url.PathUnescape(escapedValue)
	if err != nil {
		return multipart.Field{}, fmt.Errorf("URI header %.40s: %w", name, err)
	}
	return multipart.Field{Name: name, Value: value}, nil
}

// sniff names the type of an inner body that came without one, if its first line tells.
func sniff(body string) string {
	first, _, _ := strings.Cut(strings.TrimSpace(body), "\n")
	switch first = strings.TrimSpace(first); {
	case strings.HasPrefix(first, "--"):
		return `multipart/mixed;boundary="` + first[2:] + `"`
	case strings.HasPrefix(first, "<"):
		return mcpttinfo.ContentType
	}
	return ""
}

// String returns the URI with its headers and body escaped.
func (e Entry) String() string {
	header := e.Header
	if contentType, body := e.Body.Marshal(); body != nil {
		header = slices.Concat(header, multipart.Header{{Name: "Content-Type", Value: contentType}, {Name: "body", Value: string(body)}})
	}
	if len(header) == 0 {
		return e.URI
	}
	pairs := make([]string, len(header))
	for n, f := range header {
		pairs[n] = escape(f.Name) + "=" + escape(f.Value)
	}
	return e.URI + "?" + strings.Join(pairs, "&")
}

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// Marshal writes the document.
func (l ResourceList) Marshal() []byte {
	list := safexml.New("list")
	for _, entry := range l {
		list.Add(safexml.New("entry").With("uri", entry.String()))
	}
	return safexml.New("resource-lists", list).In("urn:ietf:params:xml:ns:resource-lists").Marshal()
}
