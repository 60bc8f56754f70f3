package configcheck

import (
	"fmt"
	"os"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// directoryOversight finds two plugins that serve each other, and whose groups differ because they do not name the same
// directory file. The one note stands for all that [disagreements] would say.
func directoryOversight(pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) []string {
	a, _ := os.Stat(pf.Directory)
	b, _ := os.Stat(cf.Directory)
	if pf.Directory == cf.Directory || os.SameFile(a, b) {
		return nil
	}
	leftOut, strangers := len(disagreements(pf, cf)) > 0, hasStrangers(pf, cf)
	switch {
	case cf.Directory == "" && (leftOut || len(cf.Groups) == 0 && sameRoute(pf.Upstream.URI, cf.URI)):
		return []string{fmt.Sprintf("only the participating plugin names a directory, so calls to its groups will fail or leave users out; "+
			"add `directory: %s` to the controlling plugin too", pf.Directory)}
	case cf.Directory == "":
	case pf.Directory == "" && strangers:
		return []string{fmt.Sprintf("only the controlling plugin names a directory, so its users can neither sign in nor be called; "+
			"add `directory: %s` to the participating plugin too", cf.Directory)}
	case pf.Directory != "" && (leftOut || strangers):
		return []string{fmt.Sprintf("the participating plugin's directory is %s and the controlling plugin's is %s, and their groups or members differ; "+
			"name the same file in both", pf.Directory, cf.Directory)}
	}
	return nil
}

// hasStrangers reports whether the controlling plugin would call a member at the participating plugin who is not in that group there.
func hasStrangers(pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) bool {
	here, rest := map[string]bool{}, false
	for _, f := range cf.Participating {
		rest = rest || len(f.Users) == 0 && sameRoute(f.URI, pf.URI)
		for _, id := range f.Users {
			here[id] = sameRoute(f.URI, pf.URI)
		}
	}
	groupsOf := make(map[string][]string, len(pf.Users))
	for i := range pf.Users {
		groupsOf[pf.Users[i].ID] = pf.Users[i].Groups
	}
	for _, g := range cf.Groups {
		for _, id := range g.Members {
			if served, listed := here[id]; (served || rest && !listed) && !slices.Contains(groupsOf[id], g.ID) {
				return true
			}
		}
	}
	return false
}
