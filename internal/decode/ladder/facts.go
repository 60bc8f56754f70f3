package ladder

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// facts are what a leg says of its call. Each is empty if it is hidden or encrypted.
type facts struct {
	kind, urgency string
	// target is the group, or the user who is called in private.
	caller, target string
	// user is whose leg it is.
	user string
}

// agrees reports whether two legs may be of one call.
func (f facts) agrees(other facts) bool {
	return mayEqual(f.target, other.target) && (f.kind != mcpttinfo.Private || mayEqual(f.caller, other.caller))
}

func mayEqual(a, b string) bool { return a == "" || b == "" || identity.Equal(a, b) }

// String is what a request asks for.
func (f facts) String() string {
	kind := f.kind
	if kind != "" && kind != mcpttinfo.AdHoc && mcpc.ParseSessionType(kind) == mcpc.SessionNone {
		kind = fmt.Sprintf("unknown session type %q", kind)
	}
	return join(" ", f.urgency, kind, f.target)
}

// body is what can be read of a body. A fault in one part does not hide the others, since it may be why the call failed.
type body struct {
	sdp     []byte
	info    mcpttinfo.Info
	hasInfo bool
	// listed is the first entry of a resource list.
	listed  string
	hasList bool
	// source is the host that sent it.
	source netip.Addr
}

func readBody(m *sipua.Message, source netip.Addr) body {
	parts, err := multipart.Split(m.ContentType(), m.Body, multipart.Limits{})
	if err != nil {
		parts = multipart.Salvage(m.ContentType(), m.Body, multipart.Limits{}, "application/sdp", mcpttinfo.ContentType)
	}
	b := body{sdp: parts.Find("application/sdp"), source: source}
	info, list := parts.Find(mcpttinfo.ContentType), parts.Find(xmlbody.ResourceListsType)
	if b.hasList = list != nil; b.hasList {
		if entries, _ := xmlbody.ParseResourceList(list, multipart.Limits{}); len(entries) > 0 {
			b.listed = entries[0].URI
			if inner := entries[0].Body.Find(mcpttinfo.ContentType); inner != nil {
				info = inner
			}
		}
	}
	if b.hasInfo = info != nil; b.hasInfo {
		b.info, _ = mcpttinfo.Parse(info) // One that cannot be read says nothing.
	}
	return b
}

func (b body) urgency() string {
	switch {
	case b.info.Emergency == mcpttinfo.True, b.info.AdHocEmergency == mcpttinfo.True:
		return "emergency"
	case b.info.ImminentPeril == mcpttinfo.True:
		return "imminent peril"
	}
	return ""
}

// asksForCall tells an INVITE for a call from one for a pre-established session.
func (b body) asksForCall() bool {
	return b.hasList || b.info.SessionType != "" || b.info.CallingGroupID != "" || b.info.CallingUserID != ""
}

// originating reads a request that goes towards the controlling function.
func (b body) originating() facts {
	caller := known(b.info.CallingUserID)
	return facts{kind: b.info.SessionType, urgency: b.urgency(), caller: caller, user: caller, target: cmp.Or(known(b.listed), b.info.RequestURI)}
}

// terminating reads a request that comes from it.
func (b body) terminating() facts {
	f := facts{kind: b.info.SessionType, urgency: b.urgency(), caller: known(b.info.CallingUserID), user: b.info.RequestURI, target: b.info.CallingGroupID}
	if f.kind == mcpttinfo.Private {
		f.target = f.user
	}
	return f
}

// known leaves out an identity that is anonymous, or encrypted (TS 33.180 §9.3.4.3).
func known(uri string) string {
	if identity.IsAnonymous(uri) || strings.Contains(uri, ";key-id=") {
		return ""
	}
	return uri
}

// sender is the public user identity of a request.
func sender(m *sipua.Message) string {
	return cmp.Or(m.AssertedIdentity(), sipua.AddressURI(m.Header("P-Preferred-Identity")), m.From())
}

// tokens are those with which the built-in plugins' Contacts start; see plugin.Setup.ContactUser.
var tokens = map[string]role{tokenOf(gatewayconfig.ParticipatingPlugin): participating, tokenOf(gatewayconfig.ControllingPlugin): controlling}

func tokenOf(plugin string) string {
	sum := sha256.Sum256([]byte(plugin))
	return fmt.Sprintf("p%x", sum[:4])
}

// ownContact reads a Contact of the gateway's: which function wrote it, and its ID for the call or the session.
func ownContact(uri string) (by role, id string, own bool) {
	token, id, _ := strings.Cut(sipua.UserPart(uri), "-")
	by, own = tokens[token]
	return by, id, own
}

// shortName is the user part of an identity.
func shortName(uri string) string {
	if _, rest, found := strings.Cut(uri, ":"); found {
		uri = rest
	}
	if end := strings.IndexAny(uri, "@;:"); end > 0 {
		return uri[:end]
	}
	return uri
}

// clean makes text from the network fit to print.
func clean(text string) string { return textenc.Printable(mcptt.Truncate(text)) }

// join leaves out what is empty.
func join(separator string, parts ...string) (text string) {
	for _, part := range parts {
		if text != "" && part != "" {
			text += separator
		}
		text += part
	}
	return text
}
