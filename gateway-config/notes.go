package gatewayconfig

import (
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxNotes bounds the notes on the text of the files.
const maxNotes = 20

// note records something that is valid, but probably not meant. Beyond the bound it only counts.
func (d *decoder) note(note func() Problem) {
	if d.noted++; d.noted <= maxNotes {
		d.notes = append(d.notes, note().String())
	}
}

func (d *decoder) allNotes() []string {
	if d.noted > maxNotes {
		return append(d.notes, fmt.Sprintf("there are more notes like those above, %d in all", d.noted))
	}
	return d.notes
}

// numberSign is a comment that reads like the rest of a value: "#2", "#north" or "# 2", but not "# A sentence".
var numberSign = regexp.MustCompile(`^#([^\s#]|\s*\d+\pL?\s*$)`)

// lostText says which sign of YAML may have taken a part of a scalar that was written without quotes, or else "".
func lostText(n *yaml.Node) string {
	switch {
	case n.Kind != yaml.ScalarNode || n.Style&^yaml.TaggedStyle != 0:
	case n.Style == yaml.TaggedStyle && !strings.HasPrefix(n.Tag, "!!"):
		return "! begins a tag"
	case numberSign.MatchString(n.LineComment):
		return "# after a space begins a comment"
	case n.Anchor != "":
		return unusedAnchor
	}
	return ""
}

const unusedAnchor = "& begins an anchor"

// noteLostText is for a value that is free text. No sign of YAML can be meant as part of any other.
func (d *decoder) noteLostText(at *place, secret bool) {
	cause := d.lost[at.node]
	if cause == "" {
		return
	}
	delete(d.lost, at.node) // An alias may bring the node here again.
	read := fmt.Sprintf("is read as %.80q", at.node.Value)
	if secret {
		read = "is read only in part"
	}
	d.note(func() Problem {
		return Problem{File: d.file, Line: at.node.Line, Key: at.key(), Message: read + ", since " + cause + "; put the value in quotes"}
	})
}
