package xmlprotect

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// maxDepth is above any limits.xml_depth, so that whoever reads the clear document can read none that we cannot.
const maxDepth = 1024

// exact keeps the white space in text and attributes as it is.
var exact = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}

// parse returns a tree that keeps prefixes and mixed content, so that all that is not protected passes unchanged.
func parse(data []byte) (*etree.Document, error) {
	data, err := safexml.Check(data, maxDepth)
	if err != nil {
		return nil, err
	}
	document := etree.NewDocument()
	document.ReadSettings.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }
	return document, document.ReadFromBytes(data)
}

// rewritten returns the part with a changed document, in UTF-8.
func rewritten(p multipart.Part, document *etree.Document) multipart.Part {
	for _, token := range document.Child {
		if declaration, ok := token.(*etree.ProcInst); ok && declaration.Target == "xml" {
			declaration.Inst = `version="1.0" encoding="UTF-8"`
		}
	}
	parameters := slices.DeleteFunc(strings.Split(p.Parameters, ";"), func(parameter string) bool {
		return strings.HasPrefix(strings.ToLower(strings.TrimSpace(parameter)), "charset")
	})
	p.Content, p.Parameters = contentOf(&document.Element), strings.Join(parameters, ";")
	return p
}

func contentOf(e *etree.Element) []byte {
	var b bytes.Buffer
	for _, token := range e.Child {
		token.WriteTo(&b, &exact)
	}
	return b.Bytes()
}

// is compares as the readers of the clear document do: by local name, in any case.
func is(e *etree.Element, names ...string) bool {
	return e != nil && slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(e.Tag, name) })
}

// child follows a path of local names, and returns nil if it ends early.
func child(e *etree.Element, path ...string) *etree.Element {
	for _, name := range path {
		children := e.ChildElements()
		i := slices.IndexFunc(children, func(c *etree.Element) bool { return is(c, name) })
		if i < 0 {
			return nil
		}
		e = children[i]
	}
	return e
}

func textAt(e *etree.Element, path ...string) string {
	if e = child(e, path...); e == nil {
		return ""
	}
	return e.Text()
}

func attribute(e *etree.Element, name string) string {
	if e == nil {
		return ""
	}
	return e.SelectAttrValue(name, "")
}
