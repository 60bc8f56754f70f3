package ladder

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// maxClients is how many clients may each have a column. In a larger call, all but the caller and the chosen share one.
	maxClients = 4
	// together is how far apart the same message to several users may be, and still be one row.
	together = time.Second
)

// Ladder is a call with its messages. Its JSON form is described in docs/decode.md.
type Ladder struct {
	*Call
	Columns []Column `json:"columns"`
	Rows    []*Row   `json:"messages"`
}

// Column is a party, or the clients that share a column.
type Column struct {
	Name string `json:"name"`
	// Where is the kind of client, or a server's address.
	Where string `json:"where,omitempty"`
}

// Row is a message, or the same message on the legs of several users.
type Row struct {
	Seconds float64 `json:"seconds"`
	// From and To are indexes of columns.
	From    int      `json:"from"`
	To      int      `json:"to"`
	Message string   `json:"message"`
	Detail  string   `json:"detail,omitempty"`
	Users   []string `json:"users,omitempty"`
	// Times is how often it was sent on one leg.
	Times  int  `json:"times"`
	Failed bool `json:"failed,omitempty"`

	// saysWho is set where the columns do not show whose message it is.
	saysWho bool
	legs    map[*leg]bool
}

// device tells the clients of a call apart.
type device struct{ user, kind, address string }

func (l *leg) device() device {
	d := device{user: l.user, kind: "radio"}
	if l.channel.console {
		d.kind = "console"
	}
	if l.channel.console || l.user == "" {
		d.address = l.channel.ports[client].String()
	}
	return d
}

// Ladder lays the call out. A user who is among the choices keeps a column and rows of their own.
func (c *Call) Ladder(choices []string) *Ladder {
	ladder := &Ladder{Call: c}
	devices := c.call.devices()
	large := max(len(devices), len(c.Users)) > maxClients
	apart := func(user string) bool {
		return !large || user != "" && clean(user) == c.Caller || slices.ContainsFunc(choices, func(choice string) bool { return isNamed(user, choice) })
	}
	clients := ladder.addClients(devices, apart)
	servers := ladder.addServers()
	column := func(l *leg, r role) int {
		if r == client {
			return clients[l.device()]
		}
		return servers[r]
	}
	latest := map[[4]any]*Row{}
	for _, m := range c.call.messages {
		l := m.leg
		row := &Row{
			Seconds: m.time.Sub(c.Started).Seconds(), From: column(l, m.from), To: column(l, m.to), Message: m.name, Detail: m.detail,
			Failed: m.failed, saysWho: !apart(l.user) || !l.hop.hasClient() && len(c.Users) > 1,
		}
		key := [4]any{row.From, row.To, row.Message, row.Detail}
		if same := latest[key]; !apart(l.user) && same != nil && !same.legs[l] && row.Seconds-same.Seconds < together.Seconds() {
			row = same
		} else if ladder.Rows = append(ladder.Rows, row); !apart(l.user) {
			latest[key], row.legs = row, map[*leg]bool{}
		}
		if row.Times = max(row.Times, m.times); row.legs != nil {
			row.legs[l] = true
		}
		if l.user != "" {
			row.Users = append(row.Users, clean(l.user))
		}
	}
	return ladder
}

// devices are in the order of their first messages.
func (c *call) devices() (list []device) {
	seen := map[device]bool{}
	for _, m := range c.messages {
		if d := m.leg.device(); (m.from == client || m.to == client) && !seen[d] {
			seen[d], list = true, append(list, d)
		}
	}
	return list
}

func (ladder *Ladder) addClients(devices []device, apart func(user string) bool) map[device]int {
	columns := map[device]int{}
	var others []device
	for _, d := range devices {
		if !apart(d.user) {
			others = append(others, d)
			continue
		}
		name := shortName(d.user)
		if slices.ContainsFunc(devices, func(other device) bool { return other.user != d.user && shortName(other.user) == name }) {
			name = d.user
		}
		columns[d] = len(ladder.Columns)
		ladder.Columns = append(ladder.Columns, Column{clean(cmp.Or(name, d.address)), d.kind})
	}
	for _, d := range others {
		columns[d] = len(ladder.Columns)
	}
	if len(others) > 0 {
		ladder.Columns = append(ladder.Columns, Column{"others", counted(len(others), "client")})
	}
	return columns
}

func (ladder *Ladder) addServers() (columns [3]int) {
	for r, name := range []string{participating: "participating", controlling: "controlling"} {
		if name == "" || !slices.ContainsFunc(ladder.call.messages, func(m *message) bool { return m.from == role(r) || m.to == role(r) }) {
			continue
		}
		hosts := map[string]bool{}
		for _, l := range ladder.call.legs {
			if host := l.channel.hosts[r]; host.IsValid() && !host.IsUnspecified() {
				hosts[host.String()] = true
			}
		}
		column := Column{Name: name}
		if sorted := slices.Sorted(maps.Keys(hosts)); len(sorted) == 1 {
			column.Where = sorted[0]
		} else if len(sorted) > 1 {
			column.Where = counted(len(sorted), "host")
		}
		columns[r], ladder.Columns = len(ladder.Columns), append(ladder.Columns, column)
	}
	return columns
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
