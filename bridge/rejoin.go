package bridge

import "slices"

// On demand, a radio knows a call only by our Contact, and rejoins it there (TS 24.379 §10.1.1.2.4.1).

// pastFocus is such a Contact, and the session identity that it stood for.
type pastFocus struct{ legID, session string }

func (l *onDemand) rememberFocus() {
	if c, u := l.call, l.call.user; c.group != "" {
		u.foci = append(u.foci, pastFocus{l.id, c.session})
		u.foci = u.foci[max(len(u.foci)-rememberedCalls, 0):]
	}
}

// sessionAt returns the session identity that a URI stands for: itself, unless it is a Contact that the user was given.
func (u *user) sessionAt(uri string) string {
	id, _ := u.f.ua.ContactID(uri)
	if i := slices.IndexFunc(u.foci, func(past pastFocus) bool { return past.legID == id }); i >= 0 {
		return u.foci[i].session
	}
	return uri
}

// rejoins reports whether an INVITE is addressed to a group call that the user has been in.
func (u *user) rejoins(r request) bool {
	return !sameService(r.RequestURI, u.f.settings.URI) && u.groupOfSession(u.sessionAt(r.RequestURI)) != ""
}
