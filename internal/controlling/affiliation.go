package controlling

import (
	"cmp"
	"crypto/rand"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// forever is the only lifetime that an affiliation may have (TS 24.379 §9.2.2.3.3).
const forever = "4294967295"

// perUser bounds one user's publications for a group, and subscriptions to one resource.
// They last for ever, so a peer that restarts leaves its old ones behind; the oldest go.
const perUser = 16

// publication is what one participating function says of a member: the affiliated clients.
// Each node that serves the user has its own.
type publication struct {
	etag    string
	clients []string
}

// publish takes an affiliation or its withdrawal (RFC 3903).
func (f *controllingFunction) publish(r signalling.Request) *mcptt.Refusal {
	g, m, refused := f.membership(r)
	if refused != nil {
		return refused
	}
	expires := cmp.Or(r.Header("Expires"), forever)
	if expires != forever && expires != "0" {
		return briefExpiry
	}
	etag := r.Header("SIP-If-Match")
	earlier := slices.IndexFunc(m.publications, func(p publication) bool { return p.etag == etag })
	if etag != "" && earlier < 0 {
		return unknownETag
	}

	var clients []string
	switch body := r.Parts.Find(xmlbody.PresenceType); {
	case body != nil:
		presence, err := xmlbody.ParsePresence(body, f.BodyLimits)
		if err != nil {
			return badBody(err)
		}
		clients, m.publishID = clientsOf(m.id, presence), presence.PublishID
	case earlier >= 0:
		clients = m.publications[earlier].clients
	case expires != "0":
		return malformed("the PUBLISH has no " + xmlbody.PresenceType + " body")
	}

	// A first PUBLISH is news even for a known client: its node may have restarted.
	arrived := earlier < 0 || slices.ContainsFunc(clients, func(c string) bool { return !slices.Contains(m.clients(), c) })
	m.unpublish(earlier, clients)
	p := publication{etag: rand.Text(), clients: clients}
	stands := expires != "0" && len(clients) > 0
	if stands {
		m.publications = append(m.publications[max(len(m.publications)+1-perUser, 0):], p)
	}
	r.Respond(sipua.Response{Headers: []sipua.Header{sipua.H("SIP-ETag", p.etag), sipua.H("Expires", expires)}})
	m.watchers.Notify()
	if stands {
		f.catchUp(g, m, arrived)
	}
	return nil
}

func clientsOf(user string, presence xmlbody.Presence) (clients []string) {
	for _, tuple := range presence.Tuples {
		for _, affiliation := range tuple.Affiliations {
			if identity.Equal(tuple.ID, user) && len(clients) < perUser {
				clients = append(clients, affiliation.Client)
			}
		}
	}
	return clients
}

// unpublish removes what a PUBLISH replaces: the publication that its entity tag names, or
// else what was said of its clients. With neither, it speaks for the whole user.
func (m *member) unpublish(index int, clients []string) {
	if index >= 0 {
		m.publications = slices.Delete(m.publications, index, index+1)
		return
	}
	for i := range m.publications {
		p := &m.publications[i]
		p.clients = slices.DeleteFunc(p.clients, func(c string) bool { return len(clients) == 0 || slices.Contains(clients, c) })
	}
	m.publications = slices.DeleteFunc(m.publications, func(p publication) bool { return len(p.clients) == 0 })
}

func (m *member) clients() (clients []string) {
	for _, p := range m.publications {
		clients = append(clients, p.clients...)
	}
	slices.Sort(clients)
	return slices.Compact(clients)
}

// catchUp brings a member up to date: late entry, and active alerts. If no client has arrived
// the PUBLISH is a refresh, by which a participating function says that the member has a new device.
func (f *controllingFunction) catchUp(g *group, m *member, arrived bool) {
	if c := g.call; c != nil {
		c.guard(func() {
			if c.signedIn(m); arrived {
				c.lateEntry(m)
			}
		})
	}
	g.outbox.hurry(m)
	for _, from := range g.alerts {
		g.outbox.add(m, alertNews(from))
	}
	g.outbox.run()
}

// watchAffiliation is TS 24.379 §9.2.2.3.4.
func (f *controllingFunction) watchAffiliation(r signalling.Request) *mcptt.Refusal {
	g, m, refused := f.membership(r)
	if refused != nil {
		return refused
	}
	state := func() (string, []byte) {
		tuple := xmlbody.Tuple{ID: m.id}
		expires := time.Now().Add(sipua.Forever).UTC().Format(time.RFC3339)
		for _, client := range m.clients() {
			tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Client: client, Expires: expires})
		}
		return xmlbody.PresenceType, xmlbody.Presence{Entity: g.ID, Tuples: []xmlbody.Tuple{tuple}, PublishID: m.publishID}.Marshal()
	}
	m.watchers.Accept(r.Incoming, sipua.Contact{ID: "affiliation"}, perUser, sipua.NotifierHandler{State: state})
	return nil
}
