package call

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
)

// A server may send one regroup notice to the participating function's own address,
// and leave it to that function to tell each user (TS 24.379 §16.2.2.4, §16.3.2.4).

// IsNoticeForSeveral reports whether a server's request that is for no one user is such a notice. A
// radio's request to regroup has the same form and may come by the same proxy, so the sender decides.
func (m *Manager) IsNoticeForSeveral(r signalling.Request) bool {
	isUser := func(uri string) bool { return m.directory.ByPublicID(uri) != nil }
	senders := r.AssertedIdentities()
	if len(senders) == 0 {
		senders = []string{r.From()}
	}
	return r.Method == "MESSAGE" && r.Parts.Find(xmlbody.RegroupType) != nil && !slices.ContainsFunc(senders, isUser)
}

// SpreadNotice delivers the notice to each of its users as if it had been sent to them.
// It returns a refusal only if nobody has taken it.
func (m *Manager) SpreadNotice(r signalling.Request, deliver func(*User, signalling.Request) *mcptt.Refusal) *mcptt.Refusal {
	whole := r.Parts.Find(xmlbody.RegroupType)
	notice, err := xmlbody.ParseRegroup(whole, m.base.BodyLimits)
	if err != nil {
		return signalling.BadBody(err)
	}
	body, _ := xmlbody.RegroupForUser(whole, m.base.BodyLimits) // It has just been parsed.
	r.Parts = slices.Clone(r.Parts)
	for i := range r.Parts {
		if r.Parts[i].Type == xmlbody.RegroupType {
			r.Parts[i].Content = body
		}
	}
	if m.directory.IsGroup(r.Info.RequestURI) {
		r.Info.CallingGroupID = cmp.Or(r.Info.CallingGroupID, r.Info.RequestURI)
	}
	refused := mcptt.UnknownUser
	for _, u := range m.usersOf(notice) {
		r.Info.RequestURI = u.ID
		if why := deliver(u, r); refused != nil {
			refused = why
		}
	}
	return refused
}

// usersOf returns the users whom a notice lists. A removal that lists none is for all who are in the patch.
func (m *Manager) usersOf(notice xmlbody.Regroup) []*User {
	listed := map[*User]bool{}
	for _, id := range notice.Users {
		listed[m.UserOf(m.directory.User(id))] = true
	}
	return slices.DeleteFunc(slices.Clone(m.sorted), func(u *User) bool {
		if notice.Removed && len(notice.Users) == 0 {
			return len(u.GroupsIn(notice.ID)) == 0 && u.guestOf(notice.ID) == notAGuest
		}
		return !listed[u]
	})
}
