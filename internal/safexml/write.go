package safexml

import (
	"bytes"
	"encoding/xml"
	"fmt"
)

const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// New returns an element in the namespace of its future parent. Nil children are left out.
func New(name string, children ...*Element) *Element {
	return (&Element{Name: xml.Name{Local: name}}).Add(children...)
}

// Leaf returns an element that holds text, or nil if the text is empty.
func Leaf(name, text string) *Element {
	if text == "" {
		return nil
	}
	return &Element{Name: xml.Name{Local: name}, Text: text}
}

// Add appends the children that are not nil, and returns e.
func (e *Element) Add(children ...*Element) *Element {
	for _, child := range children {
		if child != nil {
			e.Children = append(e.Children, child)
		}
	}
	return e
}

// In sets the namespace, and returns e.
func (e *Element) In(namespace string) *Element {
	e.Name.Space = namespace
	return e
}

// With adds an attribute unless its value is empty, and returns e.
func (e *Element) With(name, value string) *Element {
	if value != "" {
		e.Attrs = append(e.Attrs, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	}
	return e
}

// Marshal writes a UTF-8 document with e as its root. All text and attribute values are escaped.
func (e *Element) Marshal() []byte {
	b := bytes.NewBufferString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n")
	e.write(b, "")
	return bytes.Clone(b.Bytes()) // A subscription keeps its body, so the buffer's spare half would stay too.
}

func (e *Element) write(b *bytes.Buffer, namespace string) {
	b.WriteString("<" + e.Name.Local)
	if e.Name.Space != "" && e.Name.Space != namespace {
		namespace = e.Name.Space
		writeAttr(b, "xmlns", namespace)
	}
	for n, a := range e.Attrs {
		switch a.Name.Space {
		case "":
			writeAttr(b, a.Name.Local, a.Value)
		case xmlNamespace:
			writeAttr(b, "xml:"+a.Name.Local, a.Value)
		default:
			writeAttr(b, fmt.Sprintf("xmlns:a%d", n), a.Name.Space)
			writeAttr(b, fmt.Sprintf("a%d:%s", n, a.Name.Local), a.Value)
		}
	}
	if e.Text == "" && len(e.Children) == 0 {
		b.WriteString("/>")
		return
	}
	b.WriteByte('>')
	escape(b, e.Text)
	for _, child := range e.Children {
		child.write(b, namespace)
	}
	b.WriteString("</" + e.Name.Local + ">")
}

func writeAttr(b *bytes.Buffer, name, value string) {
	b.WriteString(" " + name + `="`)
	escape(b, value)
	b.WriteByte('"')
}

func escape(b *bytes.Buffer, text string) {
	_ = xml.EscapeText(b, []byte(text)) // Writing to a bytes.Buffer cannot fail.
}
