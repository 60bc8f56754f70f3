package gatewayconfig

import (
	"reflect"

	"go.yaml.in/yaml/v3"
)

const entryNotWhole = "this is one plugin's entry alone, and a gateway needs a whole file; " +
	"make it an item of the list `plugins:`, as in the file that `mcptt-gateway init` writes"

// loneEntry returns the item of a list of plugins that is all of a document, with or without its dash, or else nil.
func loneEntry(root *yaml.Node) *yaml.Node {
	if root.Kind == yaml.SequenceNode && len(root.Content) == 1 {
		root = root.Content[0]
	}
	if hasKey(root, "name") && (hasKey(root, "config") || hasKey(root, "command")) && !hasKey(root, "plugins") {
		return root
	}
	return nil
}

// decodeEntry takes the name that the entry must have, or "" for any.
func (d *decoder) decodeEntry(entry *yaml.Node, name string) *Config {
	p := new(Plugin)
	d.decode(reflect.ValueOf(p).Elem(), &place{node: entry, line: entry.Line}, noRules)
	p.claim(d, d.unique("URI"), new(sockets))
	if name != "" && name != p.Name {
		d.report(&p.Name, "is %q, but the file was to hold the %s plugin's section; change the name, or check it as that of %[1]s", p.Name, name)
	}
	return &Config{Plugins: []Plugin{*p}, Dir: d.dir}
}
