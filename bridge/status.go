package bridge

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/console"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/keys"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// status is what `mcptt-gateway status` prints, a table for each member.
type status struct {
	Users []userStatus `json:"users"`
	// IdleUsers counts those whom a brief status leaves out of Users.
	IdleUsers   int               `json:"idle_users_not_listed,omitempty"`
	Lines       []lineStatus      `json:"lines"`
	Calls       []callStatus      `json:"calls"`
	FailedCalls []failedcall.Row  `json:"failed_calls"`
	NextHops    []function.HopRow `json:"next_hops,omitzero"`
	Servers     []serverStatus    `json:"servers,omitzero"`
	Patches     []patchStatus     `json:"patches,omitempty"`
	Keys        []keys.Row        `json:"keys,omitempty"`
	// Emergencies are those that are active, or that nobody has acknowledged.
	Emergencies []emergencyStatus `json:"emergencies,omitempty"`
	// AccountsDir tells the `user` command where this process keeps invitations.
	AccountsDir string   `json:"accounts_dir,omitempty"`
	Problems    []string `json:"problems,omitempty"`
}

type emergencyStatus struct {
	Emergency      string    `json:"emergency"`
	Type           string    `json:"type"`
	User           string    `json:"user"`
	Group          string    `json:"group"`
	State          string    `json:"state"`
	Since          time.Time `json:"since"`
	Overdue        bool      `json:"overdue"`
	Unsent         bool      `json:"unsent"`
	AcknowledgedBy string    `json:"acknowledged_by"`
	Unread         bool      `json:"unread,omitempty"`
}

type patchStatus struct {
	Group string `json:"group"`
	Patch string `json:"patch"`
}

type userStatus struct {
	User          string `json:"user"`
	Consoles      int    `json:"consoles"`
	RadioSessions int    `json:"radio_sessions"`
	Calls         int    `json:"calls"`
	Alerts        int    `json:"alerts"`
}

type lineStatus struct {
	Session string              `json:"session"`
	User    string              `json:"user"`
	Kind    string              `json:"kind"`
	State   participating.State `json:"state"`
	Call    string              `json:"call"`
	// Protection is that of a radio's session: "csk", "sdes", both or "none".
	Protection string `json:"protection,omitempty"`
}

type callStatus struct {
	Call      string    `json:"call"`
	User      string    `json:"user"`
	Direction string    `json:"direction"`
	Type      string    `json:"type"`
	With      string    `json:"with"`
	Urgency   string    `json:"urgency"`
	Codec     string    `json:"codec"`
	Protected bool      `json:"protected"`
	Talker    string    `json:"talker"`
	Started   time.Time `json:"started"`
}

type serverStatus struct {
	Server string `json:"server"`
	// State is "up", or else the fault.
	State string `json:"state"`
}

// Status implements [plugin.Plugin].
func (b *bridge) Status(ctx context.Context) (json.RawMessage, error) {
	q := statusquery.From(ctx)
	users, err := function.Ask(ctx, b.Loop, b.calls.Directory)
	if err != nil {
		return nil, err
	}
	if q.Resolve {
		return json.Marshal(resolve(q, users.Config()))
	}
	s, err := function.Ask(ctx, b.Loop, func() status { return b.status(q) })
	if err != nil {
		return nil, err
	}
	if err := b.addUsers(ctx, &s, q); err != nil {
		return nil, err
	}
	s.addIdleUsers(users, q)
	if b.http != nil {
		s.AccountsDir = b.http.AccountsDir()
	}
	var aboutKeys []string
	s.Keys, aboutKeys = b.supply.Status()
	s.Problems = slices.Concat(s.outages(), s.Problems, b.diskProblems(), b.Records.Problems(), s.openEmergencies(), aboutKeys)
	if b.http != nil {
		s.Problems = slices.Concat(s.Problems, b.http.AccountsProblems(), b.http.CertificateProblems())
	}
	if q.Filters() {
		s.narrow(users, q)
	}
	return json.Marshal(s)
}

func (b *bridge) status(q statusquery.Query) status {
	s := status{Users: []userStatus{}, Lines: []lineStatus{}, Calls: []callStatus{}, NextHops: []function.HopRow{}}
	for _, e := range b.calls.Emergencies() {
		s.Emergencies = append(s.Emergencies, emergencyStatus{
			e.ID, string(e.Kind), e.User, e.Group, string(e.State), e.Since.UTC().Truncate(time.Second),
			e.Overdue, e.Unsent, strings.Join(e.AcknowledgedBy, " "), e.Unread,
		})
	}
	for group, patch := range b.calls.PatchedGroups() {
		s.Patches = append(s.Patches, patchStatus{group, patch})
	}
	s.FailedCalls = b.Failed.Rows(q)
	for _, hop := range b.servers.NextHops() {
		s.NextHops = append(s.NextHops, function.NewHopRow(hop))
	}
	s.Problems = slices.Concat(b.servers.Problems(), b.radios.Problems(), b.consoles.Problems())
	faults := b.servers.Faults()
	for _, uri := range slices.Sorted(maps.Keys(faults)) {
		s.Servers = append(s.Servers, serverStatus{uri, cmp.Or(faults[uri], "up")})
	}
	return s
}

func eachSession(u *call.User, visit func(kind string, s *call.Session)) {
	for _, client := range u.Clients() {
		switch client := client.(type) {
		case *console.Console:
			for _, s := range client.Sessions() {
				visit("console", s)
			}
		case *radio.Session:
			visit("radio", client.Control())
		}
	}
}
