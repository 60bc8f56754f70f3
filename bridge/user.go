package bridge

import (
	"cmp"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// rememberedCalls bounds how many of a user's group calls can be rejoined by identity alone.
const rememberedCalls = 64

// user is a configured user and all that the gateway holds for them.
type user struct {
	*gatewayconfig.User
	f *function

	devices []device // Oldest first.
	// consoles also counts those that are still connecting.
	consoles int
	calls    []*call
	past     []pastCall  // Oldest first.
	foci     []pastFocus // Likewise.

	lingering   []*lingering // Oldest first.
	lingerTimer *loop.Timer

	alerts         []protocol.Alert // Those that still stand, oldest first.
	alertsUnderWay int
	latestNews     map[emergencySubject]*relayed // Only what awaits an answer.

	guestGroups []guestGroup // Oldest first.
	dialed      []dialedCall // Until they end.

	radio    radioPresence
	presence presence
}

// device is a console or a radio's pre-established session.
type device interface {
	// legFor returns a leg that can take the call now, or nil.
	legFor(c *call) leg
	// reconfigure applies a reload.
	reconfigure()
	// close ends the device and its calls.
	close(why ending)
}

type pastCall struct{ session, group string }

func (u *user) attach(d device) {
	u.devices = append(u.devices, d)
	u.presence.update()
}

func (u *user) detach(d device) {
	u.devices = without(u.devices, d)
	u.presence.update()
}

// devicesOf lists a user's devices of one kind, the most recent first.
func devicesOf[D device](u *user) (found []D) {
	for _, d := range slices.Backward(u.devices) {
		if match, ok := d.(D); ok {
			found = append(found, match)
		}
	}
	return found
}

// without returns a copy, so that a range over the old slice is not disturbed.
func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(slices.Clone(list), func(other T) bool { return other == item })
}

// mayUse reports whether a group is the user's own, or one that the network has put them in.
func (u *user) mayUse(groupID string) bool {
	return u.owns(groupID) || u.mayEnter(groupID) && (len(u.groupsIn(groupID)) > 0 || u.guestOf(groupID) != notAGuest)
}

// owns reports whether the configuration gives the user a group.
func (u *user) owns(groupID string) bool {
	g := u.f.settings.group(groupID)
	return g != nil && slices.ContainsFunc(u.Groups, func(id string) bool { return identity.Same(id, g.ID) })
}

// mayBeIn reports whether the user has the right to a call. One that names no
// group and is not typed as a group call counts as private.
func (u *user) mayBeIn(c *call) bool {
	if c.group != "" {
		return u.mayUse(c.group)
	}
	return c.kind.IsGroup() || u.Rights.PrivateCalls
}

// highestPriority is the most that the user may ask for the floor with.
func (u *user) highestPriority() uint8 {
	if u.Rights.Preempt {
		return uint8(max(u.Rights.Priority, u.f.settings.Floor.PreemptivePriority))
	}
	return uint8(u.Rights.Priority)
}

func (u *user) dialect() mcpc.Dialect { return mcpc.Dialect(u.Dialect) }

// answersManually gives Priv-Answer-Mode the last word. Otherwise either the
// caller or the user can ask for a manual answer.
func (u *user) answersManually(invite *sipua.Message) bool {
	if invite.List("Priv-Answer-Mode") != "" {
		return invite.Has("Priv-Answer-Mode", "manual")
	}
	setting := cmp.Or(u.radio.answerMode(), mcptt.AnswerMode(u.Answer))
	return setting == mcptt.AnswerManual || invite.Has("Answer-Mode", "manual")
}

func (u *user) remember(c *call) {
	if entry := (pastCall{identity.Key(c.session), c.group}); c.group != "" {
		u.past = append(without(u.past, entry), entry)
		u.past = u.past[max(len(u.past)-rememberedCalls, 0):]
	}
}

// groupOfSession returns the group of a call that the user has been in, or "".
func (u *user) groupOfSession(session string) string {
	for _, past := range slices.Backward(u.past) {
		if identity.Equal(past.session, session) {
			return past.group
		}
	}
	return ""
}

// directory finds users by each of their names.
type directory struct {
	byID, byContactID, byDigestName map[string]*user
	// ids and publicIDs take any spelling.
	ids, publicIDs identity.Index[*user]
}

// newDirectory keeps the state of users who are in the old one too.
func newDirectory(f *function, configs []gatewayconfig.User, old directory) directory {
	d := directory{byID: map[string]*user{}, byContactID: map[string]*user{}, byDigestName: map[string]*user{}}
	for i := range configs {
		u := old.byID[identity.Key(configs[i].ID)]
		if u == nil {
			u = &user{f: f}
			u.presence.user = u
		}
		u.User = &configs[i]
		d.byID[identity.Key(u.ID)], d.byContactID[u.contactID()] = u, u
		d.ids.Add(u.ID, u)
		d.publicIDs.Add(u.PublicID, u)
		if u.SIPPassword.IsSet() {
			_, privateID, _ := strings.Cut(u.PublicID, ":")
			d.byDigestName[strings.ToLower(privateID)] = u
			if u.Login != "" {
				d.byDigestName[strings.ToLower(u.Login)] = u
			}
		}
	}
	return d
}

func (d directory) user(id string) *user { return d.ids.Get(id) }

// named finds a user by MCPTT ID or public identity.
func (d directory) named(uri string) *user {
	exact, _ := d.publicIDs.Exact(uri)
	return cmp.Or(d.byID[identity.Key(uri)], exact, d.user(uri), d.publicIDs.Get(uri))
}
