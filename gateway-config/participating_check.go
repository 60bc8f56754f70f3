package gatewayconfig

import "slices"

func (p *Participating) check(d *decoder) {
	p.Dir = d.dir
	if host := hostPart(p.URI); host != "" {
		setDefault(&p.PreEstablishedURI, "sip:pre-established@"+host)
		setDefault(&p.Radios.Realm, host)
	}
	if p.URI != "" && p.URI == p.PreEstablishedURI {
		d.report(&p.PreEstablishedURI, "is the same as uri, so a call could not be told from a new session; use another")
	}
	p.checkGroups(d)
	p.checkKeys(d)
	if d.given(&p.Directory) {
		d.participating = p
		return
	}
	p.checkUsers(userList{d: d, inYAML: p.Users}, p.knownGroups(d))
	p.checkReserve(d)
}

func (p *Participating) checkGroups(d *decoder) {
	up := &p.Upstream
	up.TrustsNextHops = !d.given(&up.Trusted)
	if up.TrustsNextHops {
		up.Trusted = up.Trusted.with(up.NextHop)
	}
	ids := d.unique("group")
	for i := range p.Groups {
		g := &p.Groups[i]
		ids.add(&g.ID, g.ID)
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
}

// maxComparisons bounds the search for the groups that misspelt ones stand for. Later mistakes get no suggestion.
const maxComparisons = 100_000

// knownGroups is the IDs that a user or a bearer may refer to.
type knownGroups struct {
	ids []string
	has map[string]bool
	// incomplete is set when an ID could not be read, so that any reference may be right.
	incomplete bool
	// meant has the suggestion, or "", for each ID that has been searched for.
	meant map[string]string
}

func (p *Participating) knownGroups(d *decoder) *knownGroups {
	known := &knownGroups{has: map[string]bool{}, meant: map[string]string{}, incomplete: d.faulty(&p.Groups)}
	for _, g := range p.Groups {
		known.add(g.ID)
	}
	return known
}

func (k *knownGroups) add(id string) {
	if id == "" {
		k.incomplete = true
	} else {
		k.ids, k.has[id] = append(k.ids, id), true
	}
}

func (k *knownGroups) checkReferences(d *decoder, ids []string) {
	if d.isRepeat(ids, "groups") {
		return
	}
	listed := d.unique("group")
	for i, id := range ids {
		listed.add(&ids[i], id)
		if k.has[id] || k.incomplete {
			continue
		}
		if _, searched := k.meant[id]; !searched && len(k.meant)*len(k.ids) < maxComparisons {
			k.meant[id] = closest(id, k.ids)
		}
		if meant := k.meant[id]; meant != "" {
			d.report(&ids[i], "%s is not under groups; add it there, or did you mean %s?", id, meant)
		} else {
			d.report(&ids[i], "%s is not under groups; add it there", id)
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
