package function

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// HopRow is a next hop in a function's status.
type HopRow struct {
	Hop string `json:"next_hop"`
	// State is "up", or else the fault.
	State string `json:"state"`
	Fault string `json:"fault"`
}

// NewHopRow describes a hop.
func NewHopRow(hop sipua.HopStatus) HopRow {
	return HopRow{hop.URL, cmp.Or(hop.Fault, "up"), hop.Fault}
}

// AddProblem adds the hop to a list if it is down. A hop of several routes is named once.
func (h HopRow) AddProblem(list []string) []string {
	if h.Fault == "" {
		return list
	}
	if problem := fmt.Sprintf("next hop %s is down: %s", h.Hop, h.Fault); !slices.Contains(list, problem) {
		return append(list, problem)
	}
	return list
}
