package sipua

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// Why a server cannot be reached, in words for its users.
const (
	noAnswer    = "the server does not answer"
	unavailable = "the server is unavailable"
)

// checkTime is how long a server has to answer a check.
const checkTime = 2500 * time.Millisecond

// Server is the far end of a route. It is out of reach while all the hops are down. Since the
// hops may be proxies, it is also out of reach while its own requests go unanswered.
type Server struct {
	uri     string
	route   *Route
	handler ServerHandler

	routeFault string
	ownFault   string // what its requests have met, while the route was up
	suspicion  string // what they have met since its last answer
	timer      *loop.Timer
	checkedAt  time.Time
	checking   bool // the latest check has had no answer
	closed     bool
}

// ServerHandler follows a server. Both functions are needed.
type ServerHandler struct {
	// OnChange says that [Server.Fault] has changed.
	OnChange func()
	// Check should repeat some request that the server is known to answer, and report
	// whether there is one. Otherwise the server gets OPTIONS.
	Check func() bool
}

// NewServer returns the server at a URI, for [Request.Server]. It is followed until Close.
func (r *Route) NewServer(uri string, handler ServerHandler) *Server {
	s := &Server{uri: uri, route: r, handler: handler}
	r.servers = append(r.servers, s)
	if s.routeFault = r.fault(); s.routeFault != "" {
		s.keepChecking()
	}
	return s
}

// Close ends the checks. No callback runs afterwards.
func (s *Server) Close() {
	s.closed = true
	s.timer.Stop()
	s.route.servers = slices.DeleteFunc(slices.Clone(s.route.servers), func(other *Server) bool { return other == s })
}

// Fault says why the server is out of reach, and is empty if it is not. The server may be nil.
func (s *Server) Fault() string {
	if s == nil {
		return ""
	}
	return cmp.Or(s.routeFault, s.ownFault)
}

// followRoute starts afresh, since a hop that was down explains what the requests have met.
func (s *Server) followRoute() {
	if fault := s.route.fault(); fault != s.routeFault {
		s.set(fault, "")
	}
}

func (s *Server) set(routeFault, ownFault string) {
	before := s.Fault()
	s.routeFault, s.ownFault, s.suspicion, s.checking = routeFault, ownFault, "", false
	if s.timer.Stop(); s.Fault() != "" {
		s.keepChecking()
	}
	if s.Fault() != before {
		s.handler.OnChange()
	}
}

func (s *Server) keepChecking() {
	ua := s.route.ua
	s.timer = ua.loop.After(min(ua.probeInterval, checkTime), func() {
		s.keepChecking()
		s.check()
	})
}

func (s *Server) check() {
	if s.closed || time.Since(s.checkedAt) < time.Second {
		return
	}
	if s.checkedAt, s.checking = time.Now(), true; !s.handler.Check() && s.routeFault == "" {
		s.route.ua.Send(s.route.ua.options(s.uri, s.route), s.take)
	}
}

// await notes that an answer is due. If none comes, to this request or another, the
// server is checked. If that brings none either, it is out of reach.
func (s *Server) await() {
	if s.suspicion != "" || s.Fault() != "" || s.closed {
		return
	}
	ua := s.route.ua
	s.suspicion = noAnswer
	s.timer = ua.loop.Deadline(s.route.patience(), func() {
		s.timer = ua.loop.Deadline(max(checkTime, s.route.patience()), func() {
			ua.log.Warn("a server is out of reach, though its next hop is up", "server", s.uri, "cause", s.suspicion)
			s.set("", s.suspicion)
		})
		s.check()
	})
}

// take takes a response. What a proxy may say in the server's place is no answer.
func (s *Server) take(response *Message) {
	switch status := response.Status; {
	case s.closed:
	case status == 503 && !response.Local && s.suspicion != "":
		s.suspicion = unavailable
	case response.Local || slices.Contains([]int{100, 401, 407, 408, 502, 503, 504}, status):
	case s.routeFault == "":
		if s.ownFault != "" {
			s.route.ua.log.Info("a server answers again", "server", s.uri)
		}
		s.set("", "")
	}
}

// explain returns a final response with its [Message.Outage].
func (s *Server) explain(response *Message) *Message {
	explained := *response
	switch status := response.Status; {
	case response.Local && (status == 408 || status == 503), status == 408 && s.checking:
		explained.Outage = noAnswer
	case status == 503 && response.Header("Retry-After") != "": // RFC 3261 §21.5.4
		explained.Outage = unavailable
	case status == 408 || status == 502 || status == 503 || status == 504:
		explained.Outage = s.Fault()
	default:
		return response
	}
	return &explained
}
