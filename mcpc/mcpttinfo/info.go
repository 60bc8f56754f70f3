// Package mcpttinfo reads and writes the mcptt-info body of 3GPP TS 24.379 annex F.1. It reads what implementations
// write, and writes what the schema asks for.
package mcpttinfo

import "github.com/mcptt-bridge/mcptt-bridge/internal/safexml"

// ContentType is the body's media type.
const ContentType = "application/vnd.3gpp.mcptt-info+xml"

const namespace = "urn:3gpp:ns:mcpttInfo:1.0"

// The values of session-type that a Connect has a code for.
const (
	Private     = "private"
	Prearranged = "prearranged"
	Chat        = "chat"
)

// AdHoc is the session-type of a call in a group that the controlling function makes for it.
const AdHoc = "adhoc"

// Indicator is a boolean element, which may be absent. The difference matters: false cancels an emergency, and absent
// leaves it as it is.
type Indicator uint8

// The states of an Indicator.
const (
	Absent Indicator = iota
	False
	True
)

// Bool returns [True] or [False].
func Bool(value bool) Indicator {
	if value {
		return True
	}
	return False
}

// String returns "absent", "false" or "true".
func (i Indicator) String() string {
	switch i {
	case True:
		return "true"
	case False:
		return "false"
	default:
		return "absent"
	}
}

// Info is an mcptt-info body. An empty string is an absent element. The group keys of MKFC-GKTPs, which must not
// reach a client, are not kept.
type Info struct {
	AccessToken       string // A secret: keep it out of logs, and clear it before passing the body on.
	SessionType       string // In lower case.
	RequestURI        string
	CallingUserID     string
	CalledPartyID     string
	CallingGroupID    string
	Required          Indicator
	Emergency         Indicator
	Alert             Indicator
	ImminentPeril     Indicator
	Broadcast         Indicator
	Organization      string
	FloorState        string
	AssociatedGroupID string
	OriginatedBy      string
	ClientID          string
	AlertReceived     Indicator
	GatewayUsage      Indicator

	FunctionalAlias         string // The caller's.
	CalledFunctionalAlias   string
	EmergencyReceived       Indicator
	MultipleDevices         Indicator
	FromControllingFunction Indicator // call-from-controlling-function-ind.
	AdHocEmergency          Indicator // What emergency-ind says in other calls.

	// Encrypted holds the elements whose value is encrypted. Their fields above are absent, never false, so check this
	// before acting on an absence. Marshal writes them again, unless the field has been set.
	Encrypted []Element
	// Unknown holds the elements that have no field above. Marshal writes them again where the schema allows them.
	Unknown []Element
}

// Element is an element that is passed on without being understood. Only [Parse] makes them.
type Element struct {
	tree  *safexml.Element
	place place
}

// Name returns the element's local name.
func (e Element) Name() string { return e.tree.Name.Local }

// String returns the element's local name.
func (e Element) String() string { return e.Name() }

// place is where in the document an element stands.
type place uint8

const (
	inParams place = iota
	inParamsExt
	inRoot
	inRootExt
)

// The wrappers that the schema's contentType allows.
const (
	plain          = ""
	wrappedURI     = "mcpttURI"
	wrappedString  = "mcpttString"
	wrappedBoolean = "mcpttBoolean"
)

// binding ties an element to its field, which is either text or flag.
type binding struct {
	name    string
	wrapper string
	place   place
	text    *string
	flag    *Indicator
}

// bindings lists the known elements in the schema's order.
func (i *Info) bindings() []binding {
	return []binding{
		{"mcptt-access-token", wrappedString, inParams, &i.AccessToken, nil},
		{"session-type", plain, inParams, &i.SessionType, nil},
		{"mcptt-request-uri", wrappedURI, inParams, &i.RequestURI, nil},
		{"mcptt-calling-user-id", wrappedURI, inParams, &i.CallingUserID, nil},
		{"mcptt-called-party-id", wrappedURI, inParams, &i.CalledPartyID, nil},
		{"mcptt-calling-group-id", wrappedURI, inParams, &i.CallingGroupID, nil},
		{"required", wrappedBoolean, inParams, nil, &i.Required},
		{"emergency-ind", wrappedBoolean, inParams, nil, &i.Emergency},
		{"alert-ind", wrappedBoolean, inParams, nil, &i.Alert},
		{"imminentperil-ind", wrappedBoolean, inParams, nil, &i.ImminentPeril},
		{"broadcast-ind", plain, inParams, nil, &i.Broadcast},
		{"mc-org", plain, inParams, &i.Organization, nil},
		{"floor-state", plain, inParams, &i.FloorState, nil},
		{"associated-group-id", wrappedURI, inParams, &i.AssociatedGroupID, nil},
		{"originated-by", wrappedURI, inParams, &i.OriginatedBy, nil},
		{"mcptt-client-id", wrappedString, inParams, &i.ClientID, nil},
		{"alert-ind-rcvd", wrappedBoolean, inParams, nil, &i.AlertReceived},
		{"gw-mcptt-usage", plain, inParams, nil, &i.GatewayUsage},
		{"functional-alias-URI", wrappedURI, inParamsExt, &i.FunctionalAlias, nil},
		{"called-functional-alias-URI", wrappedURI, inParamsExt, &i.CalledFunctionalAlias, nil},
		{"emergency-ind-rcvd", wrappedBoolean, inParamsExt, nil, &i.EmergencyReceived},
		{"multiple-devices-ind", wrappedBoolean, inParamsExt, nil, &i.MultipleDevices},
		{"call-from-controlling-function-ind", plain, inParamsExt, nil, &i.FromControllingFunction},
		{"adhoc-emergency-ind", plain, inParamsExt, nil, &i.AdHocEmergency},
	}
}

// value returns the field as XML text, or "" if it is absent.
func (b binding) value() string {
	switch {
	case b.text != nil:
		return *b.text
	case *b.flag == Absent:
		return ""
	}
	return b.flag.String()
}
