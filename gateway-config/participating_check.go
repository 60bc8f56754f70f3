package gatewayconfig

import (
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

func (p *Participating) check(d *decoder) {
	p.Dir = d.dir
	if host := hostPart(p.URI); host != "" {
		setDefault(&p.PreEstablishedURI, "sip:pre-established@"+host)
		setDefault(&p.Radios.Realm, host)
	}
	if p.URI != "" && p.URI == p.PreEstablishedURI {
		d.report(&p.PreEstablishedURI, "is the same as uri, so a call could not be told from a new session; use another")
	}
	groups := p.checkGroups(d)
	for i := range p.MBMS.Bearers {
		groups.checkReferences(d, p.MBMS.Bearers[i].Groups)
	}
	p.checkUsers(d, groups)
	p.assignLogins(d)
	p.checkReserve(d)
	p.checkKeys(d)
}

// knownGroups is the IDs under "groups".
type knownGroups struct {
	ids []string
	set uniqueSet
	// incomplete is set when an ID could not be read, so that any reference may be right.
	incomplete bool
}

func (p *Participating) checkGroups(d *decoder) knownGroups {
	up := &p.Upstream
	up.TrustsNextHops = !d.given(&up.Trusted)
	if up.TrustsNextHops {
		up.Trusted = up.Trusted.with(up.NextHop)
	}
	known := knownGroups{set: d.unique("group"), incomplete: d.faulty(&p.Groups)}
	for i := range p.Groups {
		g := &p.Groups[i]
		known.set.add(&g.ID, g.ID)
		known.ids = append(known.ids, g.ID)
		known.incomplete = known.incomplete || g.ID == ""
		setDefault(&g.Name, userPart(g.ID))
		if g.Upstream == nil {
			continue
		}
		setDefault(&g.Upstream.URI, up.URI)
		if len(g.Upstream.NextHop) == 0 {
			g.Upstream.NextHop = up.NextHop
		}
		if up.TrustsNextHops {
			up.Trusted = up.Trusted.with(g.Upstream.NextHop)
		}
	}
	return known
}

func (k knownGroups) checkReferences(d *decoder, ids []string) {
	listed := d.unique("group")
	for i, id := range ids {
		listed.add(&ids[i], id)
		if k.set.has(id) || k.incomplete {
			continue
		}
		if meant := closest(id, k.ids); meant != "" {
			d.report(&ids[i], "%s is not under groups; add it there, or did you mean %s?", id, meant)
		} else {
			d.report(&ids[i], "%s is not under groups; add it there", id)
		}
	}
}

func (p *Participating) checkUsers(d *decoder, groups knownGroups) {
	ids, publicIDs, tokens := d.unique("user"), d.unique("public identity"), d.unique("token hash")
	for i := range p.Users {
		u := &p.Users[i]
		ids.add(&u.ID, u.ID)
		setDefault(&u.PublicID, u.ID)
		setDefault(&u.Name, userPart(u.ID))
		setDefault(&u.Dialect, p.MCPC.Dialect)
		setDefault(&u.Client.Username, userPart(u.PublicID))
		if !d.faulty(&u.ID) {
			publicIDs.add(&u.PublicID, u.PublicID)
		}
		if groups.set.has(u.ID) {
			d.report(&u.ID, "%s is also a group; give the user another ID", u.ID)
		}
		for j := range u.Tokens {
			tokens.add(&u.Tokens[j], u.Tokens[j])
		}
		groups.checkReferences(d, u.Groups)
		if limit := p.Floor.PreemptivePriority; limit > 0 && u.Rights.Priority >= limit {
			d.report(&u.Rights.Priority, "%d would make every press pre-empt the talker; use less than floor.preemptive_priority (%d), and grant preempt", u.Rights.Priority, limit)
		}
		if u.PasswordHash.IsSet() {
			if _, err := password.Parse(u.PasswordHash.Reveal()); err != nil {
				d.failSecret(&u.PasswordHash, "%v; use the output of `mcptt-gateway hash-password`", err)
			}
		}
	}
}

// assignLogins gives each user without a login the user part of the ID, where
// that names nobody else.
func (p *Participating) assignLogins(d *decoder) {
	logins, wanted := d.unique("login"), map[string]int{}
	for i := range p.Users {
		u := &p.Users[i]
		if strings.Contains(u.Login, ":") {
			d.report(&u.Login, "%q could be taken for an MCPTT ID; use a name with no colon", u.Login)
		}
		logins.add(&u.Login, strings.ToLower(u.Login))
		if u.Login == "" {
			wanted[strings.ToLower(userPart(u.ID))]++
		}
	}
	for i := range p.Users {
		u := &p.Users[i]
		if name := strings.ToLower(userPart(u.ID)); u.Login == "" && wanted[name] == 1 && !logins.has(name) {
			u.Login = userPart(u.ID)
		}
	}
}

func (u *Upstream) check(d *decoder) {
	if u.Mode == ModeServer && u.Registrar != "" {
		d.report(&u.Registrar, "has no effect in server mode; set mode: client, or use location to register with a proxy")
	}
}

func (l *Location) check(d *decoder) {
	if d.given(&l.Password) && !d.given(&l.User) {
		d.report(&l.User, "is missing; add the name that goes with the password")
	}
}

func (m *Media) check(d *decoder) {
	if len(m.Advertise) > 0 && len(m.Advertise) != len(m.Address) {
		d.report(&m.Advertise, "has %d addresses where media.address has %d; give one for each", len(m.Advertise), len(m.Address))
	}
	for i, address := range m.Address {
		if address.IsUnspecified() && len(m.Advertise) == 0 {
			d.report(&m.Address[i], "peers cannot send to %s; use one of this machine's addresses, or set media.advertise", address)
		}
	}
	for i, codec := range m.Codecs {
		if slices.Index(m.Codecs, codec) < i {
			d.report(&m.Codecs[i], "%s is listed twice; remove one", codec)
		}
	}
}
