package gateway

import (
	"encoding/json"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// problemsPerPlugin keeps one plugin's long list from hiding the others.
const problemsPerPlugin = 20

func (g *Gateway) problems(plugins []PluginStatus) (list []string) {
	for _, p := range plugins {
		list = append(list, p.problems()...)
	}
	dir, _ := findStateDir(g.initial) // The lack of a folder is itself reported.
	own := state.FolderProblems(dir)
	if err := g.host.StateFault(); err != nil && own == nil {
		own = []string{state.WriteProblem(err)}
	}
	for _, problem := range own {
		list = append(list, "host: "+problem)
	}
	return list
}

func (p PluginStatus) problems() (list []string) {
	var own []string
	switch {
	case p.Problem != "" && p.PID == 0:
		own = []string{"the plugin is down"}
	case p.Problem != "":
		own = []string{"the plugin gives no status: " + p.Problem}
	}
	for _, m := range members(p.Status) {
		own = append(own, m.problems()...)
	}
	if more := len(own) - problemsPerPlugin; more > 0 {
		own = append(own[:problemsPerPlugin], fmt.Sprintf("and %d more, which `status --json` lists", more))
	}
	for _, problem := range own {
		list = append(list, p.Name+": "+problem)
	}
	return list
}

// problems is nil unless the member is a plugin's list of problems.
func (m member) problems() (list []string) {
	if m.name != "problems" || json.Unmarshal(m.value, &list) != nil {
		return nil
	}
	return list
}
