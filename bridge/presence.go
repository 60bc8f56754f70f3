package bridge

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// presence is what the network has been told of a user: where they are, and in which groups.
type presence struct {
	user *user
	// located is the registration by which a cluster's registrar finds this node.
	located *sipua.Registration
	// signOn is the user's standing at the server, in client mode.
	signOn *signOn
	// affiliations has one entry per group or, in client mode, one for all.
	affiliations map[string]*affiliation
	status       map[string]protocol.AffiliationStatus // By group ID.
}

// contactID names the user in our Contacts.
func (u *user) contactID() string {
	sum := sha256.Sum256([]byte(identity.Key(u.ID)))
	return hex.EncodeToString(sum[:10])
}

// clientID stands for the user's consoles on this node. It outlives restarts, so
// that a server sees the same client come back. The form is a UUID of version 8.
func (u *user) clientID() string {
	b := sha256.Sum256([]byte(u.f.node + " " + identity.Key(u.ID)))
	b[6], b[8] = b[6]&0x0f|0x80, b[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}

func (u *user) signedIn() bool { return len(u.devices) > 0 || u.radio.binding != nil }

// update brings the network in step with the user's devices and the configuration.
func (p *presence) update() {
	p.updateLocation()
	p.updateSignOn()
	wanted := p.wanted()
	for group := range p.status {
		if wanted[group] == nil {
			delete(p.status, group)
		}
	}
	documents := p.documents(wanted)
	for key, a := range p.affiliations {
		if _, keep := documents[key]; !keep || a.to != p.user.f.settings.controllerOf(key) {
			a.close()
			delete(p.affiliations, key)
		}
	}
	for key, document := range documents {
		p.publish(key, document)
	}
	for group := range wanted {
		if p.status[group] == "" {
			p.setStatus(group, p.firstStatus())
		}
	}
}

func (p *presence) firstStatus() protocol.AffiliationStatus {
	if !p.user.f.settings.Upstream.Affiliation || p.signOn != nil && p.signOn.failed {
		return protocol.AffiliationUnknown
	}
	return protocol.Affiliating
}

// wanted lists the clients that want each group. A console wants all of the user's.
func (p *presence) wanted() map[string][]string {
	u, wanted := p.user, map[string][]string{}
	byClient := u.radio.groupsByClient()
	if len(devicesOf[*console](u)) > 0 {
		byClient[u.clientID()] = u.Groups
	}
	for _, client := range slices.Sorted(maps.Keys(byClient)) {
		for _, group := range byClient[client] {
			if u.mayUse(group) {
				wanted[group] = append(wanted[group], client)
			}
		}
	}
	return wanted
}

// documents are what to publish (TS 24.379 §9.3.1): by group between servers, and under "" as a client.
func (p *presence) documents(wanted map[string][]string) map[string]xmlbody.Presence {
	u, documents := p.user, map[string]xmlbody.Presence{}
	switch {
	case !u.f.settings.Upstream.Affiliation || len(wanted) == 0:
	case !u.f.settings.clientMode():
		for group, clients := range wanted {
			tuple := xmlbody.Tuple{ID: u.ID}
			for _, client := range clients {
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Client: client})
			}
			documents[group] = xmlbody.Presence{Entity: group, Tuples: []xmlbody.Tuple{tuple}}
		}
	case p.signOn != nil && p.signOn.ready:
		tuple := xmlbody.Tuple{ID: u.clientID()}
		for _, group := range slices.Sorted(maps.Keys(wanted)) {
			tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group})
		}
		documents[""] = xmlbody.Presence{Entity: u.ID, Tuples: []xmlbody.Tuple{tuple}}
	}
	return documents
}

func (p *presence) statusOf(group string) protocol.AffiliationStatus {
	if status := p.status[group]; status != "" {
		return status
	}
	return protocol.AffiliationRefused
}

func (p *presence) setStatus(group string, status protocol.AffiliationStatus) {
	if p.status[group] == status {
		return
	}
	p.status = with(p.status, group, status)
	p.user.tellConsoles(protocol.Affiliation{Group: group, Status: status})
	p.user.radio.watchers.notify()
}

// report tells a console that has just connected what is known already.
func (p *presence) report(con *console) {
	for _, group := range slices.Sorted(maps.Keys(p.status)) {
		con.send(protocol.Affiliation{Group: group, Status: p.status[group]})
	}
}

// refresh tells a server again what it may have forgotten.
func (p *presence) refresh() {
	if p.signOn != nil {
		p.signOn.signOnAgain()
		return
	}
	p.refreshAffiliations()
}

func (p *presence) refreshAffiliations() {
	for _, a := range p.affiliations {
		a.refresh()
	}
}

// updateLocation registers the user's MCPTT ID, by which INVITEs name them.
func (p *presence) updateLocation() {
	u, s := p.user, p.user.f.settings
	switch wanted := s.Location != nil && u.signedIn(); {
	case wanted && p.located == nil:
		r := sipua.Request{URI: domainOf(u.ID, s.URI), From: u.ID, Contact: contact(u.contactID()), Route: s.registrar}
		if s.Location.User != "" {
			r.Credentials = &sipua.Credentials{Username: s.Location.User, Password: s.Location.Password.Reveal()}
		}
		p.located = u.f.ua.Register(r, s.Location.Expires, func(status sipua.Status) {
			u.warnUnless(status, "the registrar does not know that the user is on this node")
		})
	case !wanted && p.located != nil:
		p.located.Close()
		p.located = nil
	}
}

func (u *user) warnUnless(status sipua.Status, trouble string) {
	if !status.Active {
		u.f.log.Warn(trouble, "user", u.ID, "status", status.Message.Status, "phrase", status.Message.Phrase, "warning", status.Message.Warning())
	}
}

// domainOf returns the domain of the first URI that has one, as a registrar's URI.
func domainOf(uris ...string) string {
	for _, uri := range uris {
		if _, host, ok := strings.Cut(uri, "@"); ok {
			host, _, _ = strings.Cut(host, ";")
			return "sip:" + host
		}
	}
	return uris[len(uris)-1]
}

// infoAbout is the mcptt-info of a request about a group, or about the user if that is "".
func (u *user) infoAbout(group string) multipart.Part {
	if group == "" {
		return infoPart(mcpttinfo.Info{RequestURI: u.ID})
	}
	return infoPart(mcpttinfo.Info{RequestURI: group, CallingUserID: u.ID})
}
