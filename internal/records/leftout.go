package records

// LeftOut is written when a group call goes on without members who should be in it.
type LeftOut struct {
	Call  string `json:"call"`
	Group string `json:"group"`
	// Cause is a short snake_case constant, the same as in the metrics.
	Cause string   `json:"cause"`
	Users []string `json:"users"`
}

func (LeftOut) kind() string { return "left_out" }
