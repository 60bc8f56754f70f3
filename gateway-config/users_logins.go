package gatewayconfig

import "strings"

// assignLogins gives each user without a login the user part of the ID, where that names nobody else. Where it does,
// there is a note, since a new user may have taken the name from one who signs in with it.
func (l userList) assignLogins() {
	// wanted has the position of the one user who wants a name, or 0 if several do.
	logins, wanted := l.unique("login", 0), make(map[string]int, l.len())
	for i := range l.len() {
		u := l.at(i)
		switch login := (userValue{i, "login", &u.Login}); {
		case strings.Contains(u.Login, ":"):
			l.report(login, "%q could be taken for an MCPTT ID; use a name with no colon", u.Login)
		case u.Login != "":
			logins.add(login, strings.ToLower(u.Login))
		default:
			name := strings.ToLower(userPart(u.ID))
			if other, taken := wanted[name]; !taken {
				wanted[name] = l.position(login)
			} else if other != 0 {
				wanted[name] = 0
				l.note(login, "%s cannot sign in as %q, and nor can the user %s; give one of them a login", u.ID, name, l.where(other, login))
			}
		}
	}
	for i := range l.len() {
		u := l.at(i)
		switch name := strings.ToLower(userPart(u.ID)); {
		case u.Login != "" || wanted[name] == 0:
		case logins.places[name] == 0:
			u.Login = userPart(u.ID)
		default:
			login := userValue{i, "login", &u.Login}
			l.note(login, "%s cannot sign in as %q, which is the login %s; change that, or give this user a login", u.ID, name, l.where(logins.places[name], login))
		}
	}
}
