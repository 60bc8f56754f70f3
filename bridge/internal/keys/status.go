package keys

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
)

// maxRows bounds the keys that status lists. Those that end first are kept.
const maxRows = 200

// Row is a key in status, for all the users who have it.
type Row struct {
	Kind keyring.Kind `json:"kind"`
	// Of is the KMS or the group.
	Of string `json:"of"`
	// ID is a GMK's ID, or the number of a key period.
	ID    string `json:"id"`
	Users int    `json:"users"`
	// From and Until are in RFC 3339, and empty for no limit.
	From  string `json:"from"`
	Until string `json:"until"`
}

// Status lists the keys that are held, and the problems.
func (m *Monitor) Status() (rows []Row, problems []string) {
	report, _ := m.report()
	held := slices.SortedFunc(maps.Keys(report.Held), func(a, b keyring.Held) int {
		return cmp.Or(cmp.Compare(cmp.Or(textOf(a.Until), "never"), cmp.Or(textOf(b.Until), "never")), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Of, b.Of), cmp.Compare(a.ID, b.ID))
	})
	for _, k := range held[:min(len(held), maxRows)] {
		rows = append(rows, Row{k.Kind, k.Of, k.ID, report.Held[k], textOf(k.From), textOf(k.Until)})
	}
	all := report.Problems()
	for _, p := range all[:min(len(all), maxListed)] {
		problems = append(problems, p.String())
	}
	if len(all) > maxListed {
		problems = append(problems, fmt.Sprintf("there are %d more problems with keys", len(all)-maxListed))
	}
	return rows, problems
}

func textOf(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}
