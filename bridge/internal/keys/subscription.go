package keys

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// In client mode the subscription waits for the user's registration. The pause between looks doubles up to the limit.
const firstLook, maxLook = 20 * time.Millisecond, time.Second

// subscription follows one user's GMKs at the group management server (TS 24.481 §6.3.13).
type subscription struct {
	// way and groups are what it cannot outlast a change of.
	way    upstream.WayToGMS
	groups []string

	waiting *loop.Timer
	sip     *sipua.Subscription
}

// subscribe starts, replaces or ends a user's subscription, as is due.
func (s *Service) subscribe(u *call.User, m *member) {
	var groups []string
	if s.config.Keys.Subscribe != nil && m.atConsole && !u.Removed() {
		groups = slices.DeleteFunc(slices.Clone(u.Groups), func(id string) bool {
			group := s.calls.Directory().Group(id)
			return group == nil || !group.Protect
		})
	}
	if old := m.subscription; old != nil {
		if slices.Equal(groups, old.groups) && old.way == m.account.WayToGMS() {
			return
		}
		if old.waiting.Stop(); old.sip != nil {
			old.sip.Close()
		}
		m.subscription = nil
		s.base.Keys.SubscriptionFault(u.ID, "")
	}
	if len(groups) > 0 {
		m.subscription = &subscription{way: m.account.WayToGMS(), groups: groups}
		s.base.Keys.Subscribing(u.ID)
		s.start(u.ID, m, 0)
	}
}

// start never subscribes at once, since the account has yet to hear of the sign-in.
func (s *Service) start(user string, m *member, pause time.Duration) {
	sub := m.subscription
	sub.waiting = s.base.Loop.After(pause, func() {
		if !m.account.KnownToServer() {
			s.start(user, m, min(max(2*pause, firstLook), maxLook))
			return
		}
		sub.way = m.account.WayToGMS()
		request := m.account.NewGMSRequest(multipart.Part{Type: forms.SubscriptionType, Content: forms.Subscription(sub.groups)})
		request.Headers = append(request.Headers, sipua.H("Accept", forms.NotificationType+", multipart/mixed"))
		sub.sip = s.base.UA.Subscribe(request, forms.Event, 0, sipua.SubscriptionHandler{
			OnNotify: func(notify *sipua.Message) { s.take(user, notify) },
			OnStatus: func(status sipua.Status) { s.base.Keys.SubscriptionFault(user, faultOf(status)) },
		})
	})
}

func (s *Service) take(user string, notify *sipua.Message) {
	if source := notify.Source.Addr(); !s.servers.Trusts(source) && (s.gms == nil || !s.gms.Contains(source)) {
		s.base.Drop("keys_untrusted")
		return
	}
	parts, _ := multipart.Split(notify.ContentType(), notify.Body, s.base.BodyLimits) // With no parts the next step fails.
	s.base.Keys.Notified(user, parts.Find(forms.NotificationType))
}

func faultOf(status sipua.Status) string {
	switch m := status.Message; {
	case status.Active:
		return ""
	case m.Status == 0:
		return "the group management server has ended the subscription"
	case m.Local || !m.Source.IsValid():
		return "the subscription to group keys failed: " + m.Phrase
	case mcptt.Unopened(m.Warning()) || mcptt.WarningNumber(m.Warning()) == mcptt.KeyNotAuthentic.Number():
		return fmt.Sprintf("the group management server could not open the subscription (warning %s); see keys.subscribe.protection", mcptt.WarningNumber(m.Warning()))
	default:
		return fmt.Sprintf("the group management server refused the subscription with %d", m.Status)
	}
}
