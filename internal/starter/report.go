package starter

import (
	"cmp"
	"fmt"
	"strings"
)

// width is that of a small terminal.
const width = 80

// report says what was written, and what to do next.
func (s site) report(p *plan, users string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Wrote %s and %s. The console will be at %s/\n\n", s.file, users, cmp.Or(p.URL, "http://"+p.Listen))
	for _, note := range p.notes {
		text.WriteString(bullet(note))
	}
	flag := configFlag(s.file)
	steps := [][2]string{{"mcptt-gateway user add NAME" + flag, "adds a user, and prints their link"}, {"mcptt-gateway run" + flag, "prints the first dispatcher's link"}}
	if s.isService() {
		steps = [][2]string{{"systemctl enable --now mcptt-gateway", "starts the service"}, {"mcptt-gateway user invite dispatcher" + flag, "prints the first dispatcher's link"}}
	}
	text.WriteString("\nNext:\n")
	for _, step := range steps {
		fmt.Fprintf(&text, "  %-*s  # %s\n", max(len(steps[0][0]), len(steps[1][0])), step[0], step[1])
	}
	return text.String()
}

// configFlag is what a command needs in order to find the file.
func configFlag(file string) string {
	if file == "gateway.yaml" {
		return ""
	}
	return " --config " + file
}

// bullet breaks a note into lines, but never within a `command`.
func bullet(note string) string {
	lines, quoted := []string{"-"}, ""
	for word := range strings.FieldsSeq(note) {
		if quoted += " " + word; strings.Count(quoted, "`")%2 == 1 {
			continue
		}
		if len(lines[len(lines)-1])+len(quoted) > width {
			lines = append(lines, " ")
		}
		lines[len(lines)-1] += quoted
		quoted = ""
	}
	return strings.Join(lines, "\n") + "\n"
}
