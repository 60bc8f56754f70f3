package gatewayconfig

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// WholeFile is the kind of file that a gateway runs from. The other kinds have
// the name of the built-in plugin whose section they hold alone.
const WholeFile = "gateway"

// kindsByKey gives the kinds of file that can have a key at the top.
var kindsByKey = func() map[string][]string {
	kinds := map[string][]string{}
	for kind, t := range map[string]reflect.Type{
		WholeFile:           reflect.TypeFor[Config](),
		ParticipatingPlugin: reflect.TypeFor[Participating](),
		ControllingPlugin:   reflect.TypeFor[Controlling](),
	} {
		for _, f := range fieldsOf(t) {
			kinds[f.key] = append(kinds[f.key], kind)
		}
	}
	return kinds
}()

// clues holds the top-level keys that tell what a file is.
type clues struct {
	hasPlugins bool
	// only has, by kind, the keys that no other kind has.
	only map[string][]*yaml.Node
	// eitherPlugin has those that both sections have, and a whole file has not.
	eitherPlugin []*yaml.Node
}

// cluesIn takes a misspelt key for the one that was meant.
func cluesIn(root *yaml.Node) clues {
	c, known := clues{only: map[string][]*yaml.Node{}}, slices.Sorted(maps.Keys(kindsByKey))
	if root.Kind != yaml.MappingNode {
		return c
	}
	for pair := range slices.Chunk(root.Content, 2) {
		name, _, _ := strings.Cut(pair[0].Value, ":")
		key := closest(name, known)
		c.hasPlugins = c.hasPlugins || key == "plugins"
		switch kinds := kindsByKey[key]; {
		case key == ParticipatingPlugin && hasKey(pair[1], "upstream"):
			// This is a section under its plugin's name, not the controlling plugin's key.
		case len(kinds) == 1:
			c.only[kinds[0]] = append(c.only[kinds[0]], pair[0])
		case len(kinds) > 1 && !slices.Contains(kinds, WholeFile):
			c.eitherPlugin = append(c.eitherPlugin, pair[0])
		}
	}
	return c
}

func hasKey(n *yaml.Node, key string) bool {
	return n.Kind == yaml.MappingNode && slices.ContainsFunc(n.Content, func(k *yaml.Node) bool { return k.Value == key })
}

func (c clues) ofASection() []*yaml.Node {
	return slices.Concat(c.only[ParticipatingPlugin], c.only[ControllingPlugin], c.eitherPlugin)
}

// isSection reports whether nothing suggests a whole file, and something a section.
func (c clues) isSection() bool { return len(c.only[WholeFile]) == 0 && len(c.ofASection()) > 0 }

// kind returns the kind of file, or else why that is in doubt.
func (c clues) kind() (kind, doubt string) {
	switch participating, controlling := len(c.only[ParticipatingPlugin]), len(c.only[ControllingPlugin]); {
	case c.hasPlugins || len(c.ofASection()) == 0:
		return WholeFile, ""
	case !c.isSection():
		return "", fmt.Sprintf("line %d has a key of a gateway's file and line %d a key of a plugin's section, and there is no \"plugins\"; "+
			"move or remove the one that is out of place", c.only[WholeFile][0].Line, c.ofASection()[0].Line)
	case participating > controlling:
		return ParticipatingPlugin, ""
	case controlling > participating:
		return ControllingPlugin, ""
	}
	return "", `this is a plugin's section, but its keys do not tell whose; the participating plugin needs "upstream", and the controlling plugin "participating"`
}

// notWhole explains a section that was given in place of a gateway's file.
func (c clues) notWhole() string {
	whose, name := "a plugin's", "NAME"
	if kind, doubt := c.kind(); doubt == "" {
		whose, name = "the "+kind+" plugin's", kind
	}
	return fmt.Sprintf("this is %s section alone, and a gateway needs a whole file; "+
		"indent it below the lines `plugins:`, `- name: %s` and `config:`, as in the file that `mcptt-gateway init` writes", whose, name)
}
