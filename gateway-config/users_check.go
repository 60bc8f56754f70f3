package gatewayconfig

import (
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

const badHash = "%v; use the output of `mcptt-gateway hash-password`"

// userList is the users of the YAML and then those of the directory file, which may be nil. It knows where each stands.
type userList struct {
	d      *decoder
	inYAML []User
	file   *directoryFile
}

// userValue is a value of the user with that index, by its column and by a pointer to its field.
type userValue struct {
	user   int
	column string
	field  any
}

func (l userList) len() int {
	if l.file == nil {
		return len(l.inYAML)
	}
	return len(l.inYAML) + len(l.file.users)
}

func (l userList) at(i int) *User {
	if i < len(l.inYAML) {
		return &l.inYAML[i]
	}
	return &l.file.users[i-len(l.inYAML)]
}

// place is for a user in YAML, who may have left the value out.
func (l userList) place(v userValue) *place {
	if at := l.d.places[v.field]; at != nil {
		return at
	}
	user := l.d.places[&l.inYAML[v.user]]
	return &place{parent: user, name: v.column, line: user.line}
}

func (l userList) report(v userValue, format string, args ...any) {
	if v.user < len(l.inYAML) {
		l.d.fail(l.place(v), format, args...)
	} else {
		l.file.fail(cell{l.file.rows[v.user-len(l.inYAML)], v.column}, format, args...)
	}
}

// userSet reports a value that a second user has. It holds a line of YAML, or a row with a minus sign.
type userSet struct {
	userList
	what   string
	places map[string]int
}

func (l userList) unique(what string, size int) userSet {
	return userSet{l, what, make(map[string]int, size)}
}

// add reports whether the value is good.
func (s userSet) add(v userValue, value string) bool {
	inYAML := v.user < len(s.inYAML)
	if value == "" || inYAML && s.d.faulty(v.field) {
		return false
	}
	first, taken := s.places[value]
	switch {
	case !taken && inYAML:
		s.places[value] = s.place(v).line
	case !taken:
		s.places[value] = -s.file.rows[v.user-len(s.inYAML)]
	default:
		where := fmt.Sprintf("on line %d", first)
		if first < 0 {
			where = fmt.Sprintf("in row %d", -first)
		} else if !inYAML {
			where += " of " + s.d.file
		}
		s.report(v, "the %s %s is also %s; change or remove one", s.what, value, where)
	}
	return !taken
}

func (p *Participating) checkUsers(l userList, groups *knownGroups) {
	for i := range p.MBMS.Bearers {
		groups.checkReferences(l.d, p.MBMS.Bearers[i].Groups)
	}
	ids, publicIDs, tokens := l.unique("user", l.len()), l.unique("public identity", l.len()), l.unique("token hash", 0)
	for i := range l.len() {
		u := l.at(i)
		setDefault(&u.PublicID, u.ID)
		setDefault(&u.Name, userPart(u.ID))
		setDefault(&u.Dialect, p.MCPC.Dialect)
		setDefault(&u.Client.Username, userPart(u.PublicID))
		id := userValue{i, idColumn, &u.ID}
		if ids.add(id, u.ID) {
			publicIDs.add(userValue{i, "public_id", &u.PublicID}, u.PublicID)
		}
		if groups.has[u.ID] {
			l.report(id, "%s is also a group; give the user another ID", u.ID)
		}
		for j := range u.Tokens {
			tokens.add(userValue{i, "tokens", &u.Tokens[j]}, u.Tokens[j])
		}
		if limit := p.Floor.PreemptivePriority; limit > 0 && u.Rights.Priority >= limit {
			l.report(userValue{i, "rights.priority", &u.Rights.Priority},
				"%d would make every press pre-empt the talker; use less than floor.preemptive_priority (%d), and grant preempt", u.Rights.Priority, limit)
		}
	}
	for i := range l.inYAML {
		groups.checkReferences(l.d, l.inYAML[i].Groups)
		l.d.checkHash(&l.inYAML[i].PasswordHash)
	}
	l.assignLogins()
}

func (d *decoder) checkHash(hash *Secret) {
	if hash.IsSet() {
		if _, err := password.Parse(hash.Reveal()); err != nil {
			d.failSecret(hash, badHash, err)
		}
	}
	if d.elsewhere && d.faulty(hash) { // The user is still seen to have one.
		*hash = NewSecret(redacted)
	}
}

// assignLogins gives each user without a login the user part of the ID, where
// that names nobody else.
func (l userList) assignLogins() {
	logins, wanted := l.unique("login", 0), make(map[string]int, l.len())
	for i := range l.len() {
		u := l.at(i)
		if u.Login == "" {
			wanted[strings.ToLower(userPart(u.ID))]++
		} else if login := (userValue{i, "login", &u.Login}); strings.Contains(u.Login, ":") {
			l.report(login, "%q could be taken for an MCPTT ID; use a name with no colon", u.Login)
		} else {
			logins.add(login, strings.ToLower(u.Login))
		}
	}
	for i := range l.len() {
		u := l.at(i)
		if name := strings.ToLower(userPart(u.ID)); u.Login == "" && wanted[name] == 1 && logins.places[name] == 0 {
			u.Login = userPart(u.ID)
		}
	}
}
