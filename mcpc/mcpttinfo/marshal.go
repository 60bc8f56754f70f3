package mcpttinfo

import "github.com/mcptt-bridge/mcptt-bridge/internal/safexml"

// Marshal writes the body in UTF-8, in the order and with the wrappers of the Release 18 schema.
func (i Info) Marshal() []byte { return i.marshal(i.bindings()) }

// MarshalBare is [Info.Marshal] with emergency-ind, alert-ind and imminentperil-ind as plain text. The schema does not
// allow that, but some servers read nothing else.
func (i Info) MarshalBare() []byte {
	bindings := i.bindings()
	for n, b := range bindings {
		if b.flag == &i.Emergency || b.flag == &i.Alert || b.flag == &i.ImminentPeril {
			bindings[n].wrapper = plain
		}
	}
	return i.marshal(bindings)
}

func (i Info) marshal(bindings []binding) []byte {
	children := map[place][]*safexml.Element{}
	for _, b := range bindings {
		if e := b.element(i.Encrypted); e != nil {
			children[b.place] = append(children[b.place], e)
		}
	}
	for _, e := range i.Unknown {
		children[e.place] = append(children[e.place], e.tree)
	}
	params := safexml.New("mcptt-Params", children[inParams]...).Add(anyExt(children[inParamsExt]))
	root := safexml.New("mcpttinfo", params).Add(children[inRoot]...).Add(anyExt(children[inRootExt]))
	return root.In(namespace).Marshal()
}

// element returns nil if the field is absent and was not encrypted.
func (b binding) element(encrypted []Element) *safexml.Element {
	value := b.value()
	switch {
	case value == "":
		for _, e := range encrypted {
			if e.Name() == b.name {
				return e.tree
			}
		}
		return nil
	case b.wrapper == plain:
		return safexml.Leaf(b.name, value)
	}
	return safexml.New(b.name, safexml.Leaf(b.wrapper, value)).With("type", "Normal")
}

func anyExt(children []*safexml.Element) *safexml.Element {
	if len(children) == 0 {
		return nil
	}
	return safexml.New("anyExt", children...)
}
