package xmlbody

import (
	"errors"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// PresenceType is the media type of the PIDF document that carries affiliations (TS 24.379 §9.3.1).
const PresenceType = "application/pidf+xml"

const affiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"

// The values of Affiliation.Status.
const (
	Affiliating   = "affiliating"
	Affiliated    = "affiliated"
	Deaffiliating = "deaffiliating"
)

// Presence lists affiliations, in one of two forms:
//
//	                                  Entity   Tuple.ID   Affiliation
//	client and participating          user     client     Group, and Status in a NOTIFY
//	participating and controlling     group    user       Client, and Expires in a NOTIFY
type Presence struct {
	Entity    string
	Tuples    []Tuple
	PublishID string // p-id, which a NOTIFY echoes.
}

// Tuple is the whole set of affiliations of one client or user.
type Tuple struct {
	ID           string
	Affiliations []Affiliation
}

// Affiliation is one affiliation element. Empty attributes are absent.
type Affiliation struct {
	Group, Client string
	Status        string
	Expires       string // An xs:dateTime.
}

// ParsePresence reads either form.
func ParsePresence(body []byte, limits multipart.Limits) (Presence, error) {
	return parseXML(body, "presence", limits, func(root *safexml.Element) (Presence, error) {
		p := Presence{Entity: root.Attr("entity"), PublishID: root.Value("p-id")}
		if p.Entity == "" {
			return p, errors.New("the entity attribute is missing")
		}
		for _, t := range root.All("tuple") {
			tuple := Tuple{ID: t.Attr("id")}
			for _, e := range append(t.Find("status").All("affiliation"), t.All("affiliation")...) {
				a := Affiliation{e.Attr("group"), e.Attr("client"), strings.ToLower(e.Attr("status")), e.Attr("expires")}
				if a.Group == "" && a.Client == "" {
					return p, errors.New("an affiliation names neither a group nor a client")
				}
				tuple.Affiliations = append(tuple.Affiliations, a)
			}
			p.Tuples = append(p.Tuples, tuple)
		}
		return p, nil
	})
}

// Marshal writes the document.
func (p Presence) Marshal() []byte {
	root := safexml.New("presence").In("urn:ietf:params:xml:ns:pidf").With("entity", p.Entity)
	for _, t := range p.Tuples {
		status := safexml.New("status")
		for _, a := range t.Affiliations {
			status.Add(safexml.New("affiliation").In(affiliationNamespace).
				With("group", a.Group).With("client", a.Client).With("status", a.Status).With("expires", a.Expires))
		}
		root.Add(safexml.New("tuple", status).With("id", t.ID))
	}
	if p.PublishID != "" {
		root.Add(safexml.Leaf("p-id", p.PublishID).In(affiliationNamespace))
	}
	return root.Marshal()
}
