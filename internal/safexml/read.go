// Package safexml is the one reader and writer of the XML bodies that peers send. It takes any common encoding,
// refuses DOCTYPE, bounds the depth, and finds elements by their local names, since peers disagree about namespaces.
package safexml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// DefaultMaxDepth is well above the nesting of any standard body.
const DefaultMaxDepth = 32

// Errors that callers can match.
var (
	ErrDoctype = errors.New("XML with a DOCTYPE is refused")
	ErrTooDeep = errors.New("XML is nested too deeply")
)

// Element is an XML element. Its methods that read accept a nil receiver, which stands for an absent element.
type Element struct {
	Name     xml.Name
	Attrs    []xml.Attr // Without namespace declarations.
	Text     string     // Without the white space around it.
	Children []*Element
}

// Parse reads a document whose root has the given local name, or any name if that is empty. A maxDepth of 0 means
// DefaultMaxDepth.
func Parse(data []byte, root string, maxDepth int) (*Element, error) {
	if maxDepth <= 0 {
		maxDepth = DefaultMaxDepth
	}
	data, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	r := reader{xml.NewDecoder(bytes.NewReader(data)), maxDepth}
	r.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }
	var document Element
	if err := r.fill(&document, 0); !errors.Is(err, io.EOF) {
		return nil, err
	}
	switch {
	case root == "" && len(document.Children) != 1:
		return nil, fmt.Errorf("the XML has %d root elements, want one", len(document.Children))
	case len(document.Children) != 1:
		return nil, fmt.Errorf("the XML has %d root elements, want one <%s>", len(document.Children), root)
	case root != "" && !document.Children[0].Is(root):
		return nil, fmt.Errorf("the XML's root is <%.40s>, want <%s>", document.Children[0].Name.Local, root)
	}
	return document.Children[0], nil
}

type reader struct {
	*xml.Decoder
	maxDepth int
}

// fill reads the content of e, up to its end tag. The document itself has none, and ends in io.EOF.
func (r reader) fill(e *Element, depth int) error {
	var text strings.Builder
	for {
		token, err := r.Token()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.Directive:
			return ErrDoctype
		case xml.CharData:
			text.Write(token)
		case xml.EndElement:
			e.Text = strings.TrimSpace(text.String())
			return nil
		case xml.StartElement:
			if depth == r.maxDepth {
				return fmt.Errorf("%w: more than %d levels", ErrTooDeep, r.maxDepth)
			}
			child := &Element{Name: token.Name, Attrs: slices.DeleteFunc(token.Attr, declaresNamespace)}
			if err := r.checkNames(child); err != nil {
				return err
			}
			e.Children = append(e.Children, child)
			if err := r.fill(child, depth+1); err != nil {
				return err
			}
		}
	}
}

func declaresNamespace(a xml.Attr) bool { return a.Name.Space == "xmlns" || a.Name.Local == "xmlns" }

// maxNamespace bounds a namespace's length. One declaration can serve many elements, and Marshal repeats it for each.
const maxNamespace = 256

// checkNames refuses what encoding/xml lets through, but could not be written again as a well-formed element.
func (r reader) checkNames(e *Element) error {
	names := []xml.Name{e.Name}
	seen := map[xml.Name]bool{}
	for _, a := range e.Attrs {
		if seen[a.Name] {
			return r.syntaxError("attribute %.40q is repeated", a.Name.Local)
		}
		names, seen[a.Name] = append(names, a.Name), true
	}
	for _, name := range names {
		if len(name.Space) > maxNamespace {
			return r.syntaxError("a namespace is longer than %d characters", maxNamespace)
		}
		first, _ := utf8.DecodeRuneInString(name.Local)
		if strings.Contains(name.Local, ":") || first != '_' && !unicode.IsLetter(first) {
			return r.syntaxError("%.40q is not a name", name.Local)
		}
	}
	return nil
}

func (r reader) syntaxError(format string, args ...any) error {
	line, _ := r.InputPos()
	return &xml.SyntaxError{Msg: fmt.Sprintf(format, args...), Line: line}
}

// Is reports whether the element has this local name, in any case.
func (e *Element) Is(name string) bool { return e != nil && strings.EqualFold(e.Name.Local, name) }

// All returns the children with this local name.
func (e *Element) All(name string) []*Element {
	if e == nil {
		return nil
	}
	var found []*Element
	for _, child := range e.Children {
		if child.Is(name) {
			found = append(found, child)
		}
	}
	return found
}

// Find follows a path of local names, taking the first child at each step. It returns nil if the path ends early.
func (e *Element) Find(path ...string) *Element {
	for _, name := range path {
		found := e.All(name)
		if len(found) == 0 {
			return nil
		}
		e = found[0]
	}
	return e
}

// Value returns the text of the element at path, or "".
func (e *Element) Value(path ...string) string {
	if e = e.Find(path...); e == nil {
		return ""
	}
	return e.Text
}

// Attr returns the value of the attribute with this local name, or "".
func (e *Element) Attr(name string) string {
	if e == nil {
		return ""
	}
	for _, a := range e.Attrs {
		if strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// ParseBool reads an xs:boolean, in any case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "1":
		return true, nil
	case "false", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

// Check returns a document in UTF-8, if [Parse] takes it. Its declaration is left as it was.
func Check(data []byte, maxDepth int) ([]byte, error) {
	if _, err := Parse(data, "", maxDepth); err != nil {
		return nil, err
	}
	return toUTF8(data)
}
