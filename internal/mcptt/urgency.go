package mcptt

import "github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"

// Urgency is how urgent a call is. A greater value outranks a lesser.
type Urgency uint8

// The urgencies, the least first.
const (
	Normal Urgency = iota
	ImminentPeril
	Emergency
)

// String is the word that records and metrics use. It is empty for [Normal].
func (u Urgency) String() string { return [...]string{"", "imminent_peril", "emergency"}[u] }

// Urgent reports whether the urgency is above [Normal].
func (u Urgency) Urgent() bool { return u != Normal }

// UrgencyOf returns the urgency that an mcptt-info raises.
func UrgencyOf(info mcpttinfo.Info) Urgency { return Normal.After(info) }

// StatesUrgency reports whether an mcptt-info raises or cancels any urgency.
func StatesUrgency(info mcpttinfo.Info) bool {
	return info.Emergency != mcpttinfo.Absent || info.ImminentPeril != mcpttinfo.Absent
}

// Contradicts reports whether an mcptt-info raises both urgencies, which TS 24.379 §6.3.3.1.17 forbids.
func Contradicts(info mcpttinfo.Info) bool {
	return info.Emergency == mcpttinfo.True && info.ImminentPeril == mcpttinfo.True
}

// After applies the indicators of an mcptt-info. An absent indicator changes
// nothing, and imminent peril never lowers an emergency.
func (u Urgency) After(info mcpttinfo.Info) Urgency {
	switch {
	case info.Emergency == mcpttinfo.True, u == Emergency && info.Emergency == mcpttinfo.Absent:
		return Emergency
	case info.ImminentPeril == mcpttinfo.True, u == ImminentPeril && info.ImminentPeril == mcpttinfo.Absent:
		return ImminentPeril
	}
	return Normal
}

// ChangeTo returns the indicators that take a call from this urgency to another.
func (u Urgency) ChangeTo(next Urgency) (info mcpttinfo.Info) {
	switch {
	case next == Emergency:
		info.Emergency, info.Alert = mcpttinfo.True, mcpttinfo.False
	case next == ImminentPeril:
		info.ImminentPeril = mcpttinfo.True
	case u == Emergency:
		info.Emergency = mcpttinfo.False
	case u == ImminentPeril:
		info.ImminentPeril = mcpttinfo.False
	}
	return info
}

// Indicators spells the urgency out with both indicators.
func (u Urgency) Indicators() mcpttinfo.Info {
	return mcpttinfo.Info{Emergency: mcpttinfo.Bool(u == Emergency), ImminentPeril: mcpttinfo.Bool(u == ImminentPeril)}
}
