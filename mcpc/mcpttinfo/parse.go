package mcpttinfo

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// Errors of Parse that callers can match.
var (
	ErrDoctype = safexml.ErrDoctype
	ErrTooDeep = safexml.ErrTooDeep
)

// Parser reads bodies within a limit.
type Parser struct {
	// MaxDepth is the deepest nesting of elements that is accepted. Zero means 32.
	MaxDepth int
}

// Parse reads a body with the default limit.
func Parse(body []byte) (Info, error) { return Parser{}.Parse(body) }

// Parse reads a body in UTF-8, UTF-16, Latin-1 or the encoding that it declares. Elements are known by their local
// names, in any order, with or without their wrappers, inside or outside anyExt. An element that is repeated with
// another value is an error, as is a boolean that is neither true nor false.
func (p Parser) Parse(body []byte) (Info, error) {
	var info Info
	root, err := safexml.Parse(body, "mcpttinfo", p.MaxDepth)
	if err == nil {
		r := reader{&info, info.bindings(), root.Name.Space}
		err = r.readChildren(root, inRoot)
	}
	if err != nil {
		return Info{}, fmt.Errorf("mcptt-info: %w", err)
	}
	return info, nil
}

type reader struct {
	info      *Info
	bindings  []binding
	namespace string // The one that this sender uses for the standard's elements.
}

func (r reader) readChildren(parent *safexml.Element, at place) error {
	for _, e := range parent.Children {
		if err := r.read(e, at); err != nil {
			return err
		}
	}
	return nil
}

func (r reader) read(e *safexml.Element, at place) error {
	switch {
	case e.Is("mcptt-Params"):
		return r.readChildren(e, inParams)
	case e.Is("anyExt"):
		return r.readChildren(e, at.extension())
	case e.Is("MKFC-GKTPs"):
		return nil
	}
	known := slices.IndexFunc(r.bindings, func(b binding) bool { return e.Is(b.name) })
	switch {
	case known < 0:
		r.adopt(e)
		if e.Name.Space == namespace {
			at = at.extension() // Outside anyExt, the schema allows only foreign elements.
		}
		r.info.Unknown = append(r.info.Unknown, Element{e, at})
	case isEncrypted(e):
		r.adopt(e)
		e.Name.Space, e.Name.Local = namespace, r.bindings[known].name
		r.info.Encrypted = append(r.info.Encrypted, Element{e, r.bindings[known].place})
	default:
		return r.bindings[known].read(e)
	}
	return nil
}

func (p place) extension() place {
	if p == inRoot || p == inRootExt {
		return inRootExt
	}
	return inParamsExt
}

// adopt moves the elements that the sender meant as standard ones into the standard's namespace.
func (r reader) adopt(e *safexml.Element) {
	if e.Name.Space == "" || e.Name.Space == r.namespace {
		e.Name.Space = namespace
	}
	for _, child := range e.Children {
		r.adopt(child)
	}
}

func isEncrypted(e *safexml.Element) bool {
	return strings.EqualFold(e.Attr("type"), "Encrypted") || e.Find("EncryptedData") != nil
}

func (b binding) read(e *safexml.Element) error {
	text := cmp.Or(e.Value(wrappedURI), e.Value(wrappedString), e.Value(wrappedBoolean), e.Text)
	if text == "" {
		if slices.ContainsFunc(e.Children, hasContent) {
			return fmt.Errorf("<%s> holds <%.40s>, which is not a value", b.name, e.Children[0].Name.Local)
		}
		return nil
	}
	earlier := b.value()
	switch {
	case b.flag != nil:
		value, err := safexml.ParseBool(text)
		if err != nil {
			return fmt.Errorf("<%s>: %w", b.name, err)
		}
		*b.flag = Bool(value)
	case b.name == "session-type":
		*b.text = strings.ToLower(text)
	default:
		*b.text = text
	}
	if earlier != "" && earlier != b.value() {
		return fmt.Errorf("<%s> appears twice, with different values", b.name)
	}
	return nil
}

func hasContent(e *safexml.Element) bool { return e.Text != "" || len(e.Children) > 0 }
