// Package console serves browser consoles. It turns their commands into calls, and calls
// and events into the JSON of the console protocol. Each console has several lines, and each
// line is a pre-established session. All but [Service.Connect] and [Service.FillPresence] belongs to the event loop.
package console

import (
	"context"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

// Link is a console's WebRTC connection; see [rtc.Peer].
type Link interface {
	Lines() int
	Line(n int) media.Sink
	Microphone() *media.Source
	Send(channel int, data []byte)
	SetTransmitting(bool)
	Close()
}

// AcceptFunc answers a console's WebRTC offer; see [rtc.Server.Accept].
type AcceptFunc func(offer string, lines int, copies bool, handlers rtc.Handlers) (link Link, answer string, err error)

// Service is the consoles of one node.
type Service struct {
	base     *function.Base
	calls    *call.Manager
	config   *gatewayconfig.Participating
	reloaded time.Time
	count    int
	perUser  map[*call.User]int // Like count, it includes those that are still connecting.

	unconnected unconnected
}

// New returns a service that is ready for [Service.Configure].
func New(base *function.Base, calls *call.Manager) *Service {
	return &Service{base: base, calls: calls, perUser: map[*call.User]int{}}
}

// Configure applies a configuration.
func (s *Service) Configure(config *gatewayconfig.Participating) {
	if s.config != nil {
		s.reloaded = time.Now()
	}
	s.config = config
}

// Count counts the consoles, those that are still connecting too.
func (s *Service) Count() int { return s.count }

// Connect returns what answers a console's offer. That runs on the HTTP request's goroutine.
func (s *Service) Connect(accept AcceptFunc) server.ConnectFunc {
	return func(ctx context.Context, who auth.Identity, hello protocol.Hello, bye func(*protocol.Error)) (string, func(), error) {
		con := &Console{service: s, base: s.base, id: function.NewID(), accessToken: who.AccessToken, byPassword: who.ByPassword(), bye: bye}
		con.socket, con.since = server.SocketOf(ctx), time.Now()
		hangUp := func() {
			con.left.Store(true)
			con.post(func() { con.Close(mcptt.Fault) })
		}
		var (
			users   *directory.Directory
			refused *mcptt.Refusal
		)
		// Waiting for the loop whatever ctx does keeps the admission and its undoing in order.
		err := s.base.Loop.CallAhead(context.WithoutCancel(ctx), func() { users, refused = s.calls.Directory(), s.admit(con, who.User) })
		if err != nil {
			return "", nil, err
		}
		if refused != nil {
			return "", nil, errorOf(refused)
		}
		limits, profile := users.Config().Limits, con.digestProfile(users, users.User(who.User))
		link, answer, err := accept(hello.Offer, limits.LinesPerConsole, hello.Copies, con.handlers(limits.ConsoleMessageRate))
		if err != nil {
			bye(protocol.AsError(err)) // The first reason counts, and hanging up gives a vaguer one.
			hangUp()
			return "", nil, err
		}
		// The client has no answer yet, so this runs before the link can open.
		s.base.Loop.Post(func() {
			if s.reloaded.Before(con.since.Add(-profileLead)) { // Otherwise there is no telling which profile it has.
				con.profile, con.admittedBy = profile, users
			}
			if con.link, con.answer = link, answer; con.closed {
				link.Close()
			}
		})
		return answer, hangUp, nil
	}
}

// admit counts a console from its offer on, so that handshakes are bounded too.
func (s *Service) admit(con *Console, userID string) *mcptt.Refusal {
	u := s.calls.UserOf(s.calls.Directory().User(userID))
	switch {
	case u == nil:
		return mcptt.UnknownUser
	case s.base.Draining():
		return call.ShuttingDown
	}
	limits := s.config.Limits
	for _, old := range call.ClientsOf[*Console](u) { // Frozen tabs must not lock their user out.
		if old.silent && (s.count >= limits.Consoles || s.perUser[u] >= limits.ConsolesPerUser) {
			old.guard(func() { old.fail("the console did not respond, and made way for the user's new one") })
		}
	}
	switch {
	case s.count >= limits.Consoles:
		return mcptt.PastLimit("consoles")
	case s.perUser[u] >= limits.ConsolesPerUser:
		return mcptt.PastLimit("consoles_per_user")
	}
	con.user, con.log = u, s.base.Log.With("user", u.ID, "console", con.id)
	s.count++
	s.perUser[u]++
	return nil
}

func (s *Service) remove(con *Console) {
	s.count--
	if s.perUser[con.user]--; s.perUser[con.user] == 0 {
		delete(s.perUser, con.user)
	}
}
