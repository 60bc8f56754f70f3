// Package mcptt is the vocabulary that both functions and every kind of client
// share. It does no I/O, and no protocol owns it.
package mcptt

// Location is a position on WGS 84, in degrees.
type Location struct {
	Latitude, Longitude float64
	Emergency           bool // The type of the report that it came in.
}

// AnswerMode is how a call is answered. The empty mode states no preference.
type AnswerMode string

// The answer modes.
const (
	AnswerAutomatic AnswerMode = "automatic"
	AnswerManual    AnswerMode = "manual"
	// AnswerForced overrides the called user's setting. Only a caller can ask for it.
	AnswerForced AnswerMode = "forced"
)

// AffiliationStatus is how a user's affiliation to a group stands at its controlling function.
type AffiliationStatus string

// The states of an affiliation.
const (
	Affiliating        AffiliationStatus = "affiliating"
	Affiliated         AffiliationStatus = "affiliated"
	AffiliationRefused AffiliationStatus = "refused"
	// AffiliationUnknown means that the controlling function does not say.
	AffiliationUnknown AffiliationStatus = "unknown"
)

// Alert is an emergency alert, or its cancellation (TS 24.379 §12.1).
type Alert struct {
	User, Group         string
	Active              bool
	Location            *Location
	Alias, Organisation string
}

// Patch is a temporary group (TS 24.379 clause 16), as one user may call it.
type Patch struct {
	ID     string
	Groups []string // Those of the user's groups that are in it.
}
