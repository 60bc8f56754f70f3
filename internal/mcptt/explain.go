package mcptt

import (
	"cmp"
	"fmt"
	"strings"
)

// GroupNotConfigured is the cause for an operator, where a function of our own does not know a group.
const GroupNotConfigured = "the group is unknown: it is neither in groups nor in the directory file"

// warningWords say what the numbered warnings of TS 24.379 table 4.4.2-2 mean, where their own texts do not.
var warningWords = map[string]string{
	"101": "the user's name, password or token is wrong",
	"103": "the user is in as many calls as they may be",
	"104": "the INVITE has no isfocus in its Contact, so it is not a controlling function's",
	"107": "the user has no right to make private calls",
	"108": "the user has no right to call this chat group",
	"109": "the user has no right to call this group",
	"110": "the called user declined",
	"113": "the group is unknown",
	"116": "the user is not a member of the group",
	"117": "the group is prearranged, but was called as a chat group",
	"118": "the group is a chat group, but was called as a prearranged one",
	"120": "the user is not affiliated to the group",
	"122": "the call has as many participants as it may have",
	"127": "the called user has no right to private calls",
	"136": "the key message could not be verified",
	"137": "the call is over, or never existed",
	"139": "protected XML failed its signature check, so the two ends may have different keys",
	"140": "protected XML could not be decrypted, so the two ends may have different keys",
	"141": "the user is unknown",
	"143": "the user has no right to force an answer",
	"145": "the request does not name one user or group to call",
	"150": "the request raises an emergency and imminent peril at once",
}

// statusWords are for a refusal without a warning.
var statusWords = map[int]string{
	400: "the request is malformed",
	401: "a password is needed, and none that is accepted is configured",
	403: "it is not allowed",
	404: "the user, group or service is unknown",
	405: "the method is not served",
	407: "a proxy needs a password, and none that it accepts is configured",
	408: "no answer came in time",
	410: "the user, group or service no longer exists",
	412: "the publication is unknown, or has run out",
	413: "the request is too large",
	415: "the body is of a type that is not served",
	420: "the request requires an extension that is not supported",
	422: "the session interval is too short",
	423: "the request's Expires is too short",
	480: "the other side is not there, or did not answer",
	481: "the call or session is over, or never existed",
	482: "the request came twice, by different paths",
	483: "the request went round in a loop",
	486: "the other side is busy",
	487: "the request was cancelled",
	488: "the two sides have no codec or protection in common",
	489: "the event package is not served",
	491: "the request crossed another",
	500: "a server failed",
	501: "the method is not known",
	502: "a proxy got no good answer from the server",
	503: "a server is unavailable or overloaded",
	504: "a proxy got no answer from the server",
	600: "the other side is busy",
	603: "the other side declined",
	604: "the user, group or service is unknown",
	606: "the two sides have no codec or protection in common",
}

// Explain says in plain words what a status and a warning mean. The warning may be empty.
func Explain(status int, warning string) string {
	number, text, _ := strings.Cut(warning, " ")
	switch {
	case warning == "":
		return cmp.Or(statusWords[status], fmt.Sprintf("it was refused with status %d and no reason", status))
	case warningWords[number] != "":
		return warningWords[number]
	case len(number) == 3 && strings.Trim(number, "0123456789") == "" && text != "":
		return text
	}
	return warning
}

// Explain is [Explain] for a refusal.
func (r *Refusal) Explain() string { return Explain(r.Status, r.Warning) }

// ExplainFromServer is [Explain] for a server's refusal. With 480 or a decline, the server only reports on the called side.
func (r *Refusal) ExplainFromServer() string {
	if r.Status == 480 || r.Declined() {
		return r.Explain()
	}
	return "the server refused it: " + r.Explain()
}
