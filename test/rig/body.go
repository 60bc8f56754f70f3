package rig

import (
	"html"
	"net/url"
	"strings"
)

// Body is a SIP body, or one part of it.
type Body struct{ Type, Text string }

// None is no body.
var None Body

// Replace returns the body with each old text, given in pairs, replaced by the new.
func (b Body) Replace(oldNew ...string) Body {
	return Body{b.Type, strings.NewReplacer(oldNew...).Replace(b.Text)}
}

// Multipart joins parts, with the boundary "rig". Empty ones are left out, and a
// lone one is returned as it is.
func Multipart(parts ...Body) Body {
	var text strings.Builder
	var only Body
	count := 0
	for _, part := range parts {
		if part != None {
			text.WriteString("--rig\r\nContent-Type: " + part.Type + "\r\n\r\n" + part.Text + "\r\n")
			only, count = part, count+1
		}
	}
	if count < 2 {
		return only
	}
	return Body{"multipart/mixed;boundary=rig", text.String() + "--rig--\r\n"}
}

// Info is an mcptt-info document (TS 24.379 annex F.1). Empty members are left out.
type Info struct {
	SessionType, RequestURI, CallingUser, CalledParty, CallingGroup string
	// More is XML to put after those, such as a [Flag].
	More string
}

// GroupCall is Alice's call to Fire, as the controlling function tells it to a user.
func GroupCall(to string) Info {
	return Info{SessionType: "prearranged", RequestURI: ID(to), CallingUser: ID("alice"), CallingGroup: Fire}
}

// PrivateCall is Alice's private call, as the controlling function tells it to a user.
func PrivateCall(to string) Info {
	return Info{SessionType: "private", RequestURI: ID(to), CallingUser: ID("alice")}
}

// Flag returns a boolean element of mcptt-info, such as "emergency-ind".
func Flag(name string, value bool) string {
	if value {
		return wrapped(name, "mcpttBoolean", "true")
	}
	return wrapped(name, "mcpttBoolean", "false")
}

func wrapped(name, wrapper, value string) string {
	if value == "" {
		return ""
	}
	return "<" + name + ` type="Normal"><` + wrapper + ">" + html.EscapeString(value) + "</" + wrapper + "></" + name + ">"
}

// Body writes the document.
func (i Info) Body() Body {
	text := `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`
	if i.SessionType != "" {
		text += "<session-type>" + i.SessionType + "</session-type>"
	}
	text += wrapped("mcptt-request-uri", "mcpttURI", i.RequestURI) + wrapped("mcptt-calling-user-id", "mcpttURI", i.CallingUser) +
		wrapped("mcptt-called-party-id", "mcpttURI", i.CalledParty) + wrapped("mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	return Body{"application/vnd.3gpp.mcptt-info+xml", text + i.More + "</mcptt-Params></mcpttinfo>"}
}

// CallList is the body of a REFER that makes a call: a resource list with one
// target, whose URI carries a body and header lines.
func CallList(target string, inner Body, lines ...string) Body {
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	fields := []string{"Content-Type=" + escape(inner.Type), "body=" + escape(inner.Text)}
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		fields = append(fields, name+"="+escape(value))
	}
	return Body{"application/resource-lists+xml", `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="` +
		html.EscapeString(target+"?"+strings.Join(fields, "&")) + `"/></list></resource-lists>`}
}
