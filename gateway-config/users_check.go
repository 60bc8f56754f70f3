package gatewayconfig

import (
	"fmt"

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

func (l userList) note(v userValue, format string, args ...any) {
	if v.user >= len(l.inYAML) {
		l.file.note(cell{l.file.rows[v.user-len(l.inYAML)], v.column}, format, args...)
		return
	}
	l.d.note(func() Problem {
		at := l.place(v)
		return Problem{File: l.d.file, Line: at.line, Key: at.key(), Message: fmt.Sprintf(format, args...)}
	})
}

// position is a line of YAML, or a row with a minus sign.
func (l userList) position(v userValue) int {
	if v.user < len(l.inYAML) {
		return l.place(v).line
	}
	return -l.file.rows[v.user-len(l.inYAML)]
}

// where words a position for a message about v, which may be in the other file.
func (l userList) where(position int, v userValue) string {
	switch inYAML := v.user < len(l.inYAML); {
	case position < 0 && inYAML:
		return fmt.Sprintf("in row %d of %s", -position, l.file.name)
	case position < 0:
		return fmt.Sprintf("in row %d", -position)
	case inYAML:
		return fmt.Sprintf("on line %d", position)
	}
	return fmt.Sprintf("on line %d of %s", position, l.d.file)
}

// userSet reports a value that a second user has. It holds the position of each.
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
	if taken {
		s.report(v, "the %s %s is also %s; change or remove one", s.what, value, s.where(first, v))
	} else {
		s.places[value] = s.position(v)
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
