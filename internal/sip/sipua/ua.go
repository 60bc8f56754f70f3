// Package sipua is the SIP user agent inside a plugin. The host owns transports
// and transactions; this package owns what lies above them: dialogs, session
// timers, next hops, digest authentication, and the soft state of REGISTER,
// PUBLISH and SUBSCRIBE.
//
// Everything but [New] and [UA.Receive] must be called on the plugin's loop.
// Callbacks run there too, never from within the call that registered them,
// and any of them may be nil.
package sipua

import (
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Reasons given to Config.Drop.
const (
	dropMalformed = "sip_malformed"
	dropOverload  = "sip_overload"
	dropStray     = "sip_stray"
)

// Config is what a UA is made from.
type Config struct {
	Loop  *loop.Loop
	Host  plugin.Host
	Setup plugin.Setup
	// OnRequest takes each request outside a dialog. It must see to a final
	// response, at once or later.
	OnRequest func(*Incoming)
	// OnRefusal, unless nil, is told of each failure response that we send, but for a challenge that has no [Incoming.Cause].
	OnRefusal func(in *Incoming, status int, warning string)
	// OnOrphans, unless nil, is told how many sessions a dead predecessor has left, if it has left any.
	OnOrphans func(sessions int)
	// OnOverload, unless nil, is told of each request that gets 503 because the loop is too far behind. It must be
	// safe for concurrent use.
	OnOverload func(*Incoming)
	// Drop counts discarded input. It must be safe for concurrent use.
	Drop func(reason string)
}

// UA is a plugin's user agent.
type UA struct {
	loop       *loop.Loop
	host       plugin.Host
	setup      plugin.Setup
	log        *slog.Logger
	onRequest  func(*Incoming)
	onRefusal  func(in *Incoming, status int, warning string)
	onOverload func(*Incoming)
	drop       func(reason string)

	sessionInterval, probeInterval time.Duration

	// tickets holds the lanes.Ticket of each open request by its plugin.ServerTx, so that its
	// cancellation queues as it did. Unlike the rest it is also used off the loop.
	tickets sync.Map

	received map[plugin.ServerTx]*Incoming // unanswered, or awaiting the ACK of a 2xx
	opening  map[requestID]*Incoming       // those of them that are outside a dialog
	sent     map[plugin.ClientTx]*transaction
	dialogs  map[string]*Dialog   // by local tag, which is random
	early    map[DialogID]*Dialog // in either role; forks share a local tag
	events   map[string]usage     // subscriptions in either role, by local tag
}

// usage is something that lives in a dialog (RFC 5057).
type usage interface {
	owns(*Message) bool
	receive(*Incoming)
	protection() Envelope
}

// New returns a user agent. It ends, by BYE with cause 503, every dialog that a
// dead predecessor left in Setup.Records.
func New(cfg Config) *UA {
	ua := &UA{
		loop: cfg.Loop, host: cfg.Host, setup: cfg.Setup, log: cfg.Setup.Log,
		onRequest: cfg.OnRequest, onRefusal: cfg.OnRefusal, onOverload: cfg.OnOverload, drop: cfg.Drop,
		sessionInterval: defaultInterval, probeInterval: defaultProbeInterval,
		received: map[plugin.ServerTx]*Incoming{},
		opening:  map[requestID]*Incoming{},
		sent:     map[plugin.ClientTx]*transaction{},
		dialogs:  map[string]*Dialog{},
		early:    map[DialogID]*Dialog{},
		events:   map[string]usage{},
	}
	ua.loop.Post(func() { ua.endOrphans(cfg.OnOrphans) })
	return ua
}

// Loop returns the loop that the callbacks run on.
func (ua *UA) Loop() *loop.Loop { return ua.loop }

// SetSessionInterval sets the Session-Expires that new dialogs ask for, and the
// longest that they grant. It is half an hour at first, and 90 s at least.
func (ua *UA) SetSessionInterval(interval time.Duration) {
	ua.sessionInterval = max(interval, minInterval)
}

// SetProbeInterval sets the time between probes of a next hop, 2 s at first.
func (ua *UA) SetProbeInterval(interval time.Duration) { ua.probeInterval = interval }

// Counts is what a UA holds. All are zero once its work has ended.
type Counts struct {
	// Dialogs counts those made by INVITE.
	Dialogs int
	// Subscriptions counts those in both roles.
	Subscriptions int
	// Incoming counts requests that await our final response or the peer's ACK.
	Incoming int
	// Outgoing counts our requests that await a final response, probes aside.
	Outgoing int
}

// Counts tells what the UA holds.
func (ua *UA) Counts() Counts {
	counts := Counts{Dialogs: len(ua.dialogs), Subscriptions: len(ua.events), Incoming: len(ua.received)}
	for _, tx := range ua.sent {
		if !tx.settled && tx.request.Method != "OPTIONS" {
			counts.Outgoing++
		}
	}
	return counts
}

func (ua *UA) dispatch(in *Incoming) {
	if in.Method == "ACK" {
		if d := ua.dialogs[in.localTag]; d != nil && d.owns(in.Message) {
			ack, _ := open(d.envelope, in.Message) // An ACK cannot be refused, but loses a body that does not open.
			d.receiveAck(ack)
		} else {
			ua.drop(dropStray)
		}
		return
	}
	ua.received[in.tx] = in
	if !loop.Guard(ua.log, func() { ua.deliver(in) }) {
		in.Reject(500, "")
	}
}

func (ua *UA) deliver(in *Incoming) {
	switch {
	case in.refuseExtensions():
	case in.tag("To") != "":
		if u := ua.usageOf(in); u == nil {
			in.Reject(481, "")
		} else if in.openInDialog(u.protection()) {
			u.receive(in)
		}
	case in.Method == "BYE", in.Method == "UPDATE", in.Method == "INFO", in.Method == "NOTIFY", in.Method == "PRACK":
		in.Reject(481, "")
	case ua.opening[in.id()] != nil:
		in.Reject(482, "") // The same request by a second path, RFC 3261 §8.2.2.2.
	case in.Method == "INVITE" && in.refuseInterval():
	default:
		ua.opening[in.id()] = in
		ua.onRequest(in)
	}
}

func (ua *UA) usageOf(in *Incoming) usage {
	if d := ua.dialogs[in.localTag]; d != nil && d.owns(in.Message) {
		return d
	}
	if d := ua.early[DialogID{in.CallID(), in.localTag, in.tag("From")}]; d != nil {
		return d
	}
	if u := ua.events[in.localTag]; u != nil && u.owns(in.Message) {
		return u
	}
	return nil
}

// Contact describes one of our Contacts. The UA adds the host's routing token,
// address and transport.
type Contact struct {
	// ID goes in the user part; [UA.ContactID] gets it back from a Request-URI.
	ID string
	// Params are header parameters, as in "+g.3gpp.mcptt;isfocus".
	Params string
}

// ContactID returns the Contact.ID in a URI, if that is one of our Contacts.
func (ua *UA) ContactID(contactURI string) (string, bool) {
	id, ours := strings.CutPrefix(UserPart(contactURI), ua.setup.ContactUser(""))
	if !ours {
		return "", false
	}
	return id, true
}

func (ua *UA) contactHeader(contact Contact, listener plugin.Listener) string {
	value := "<sip:" + ua.setup.ContactUser(escape(contact.ID, userMarks)) + "@" + listener.Advertised
	if listener.Transport != plugin.UDP {
		value += ";transport=" + string(listener.Transport)
	}
	if contact.Params == "" {
		return value + ">"
	}
	return value + ">;" + strings.TrimPrefix(contact.Params, ";")
}

// listensAt reports whether an address is this host's own, at which its plugins reach each other.
func (ua *UA) listensAt(address netip.AddrPort) bool {
	return slices.ContainsFunc(ua.setup.Listeners, func(l plugin.Listener) bool {
		local := l.Address.Addr()
		return l.Address.Port() == address.Port() && (local == address.Addr() || local.IsUnspecified() && address.Addr().IsLoopback())
	})
}

// isSibling reports whether a message came from another plugin of this host, and names the host's advertised address.
// Whoever opened a connection sends from any port.
func (ua *UA) isSibling(m *Message, anyPort bool) bool {
	return slices.ContainsFunc(ua.setup.Listeners, func(l plugin.Listener) bool {
		source := m.Source
		if anyPort {
			source = netip.AddrPortFrom(source.Addr(), l.Address.Port())
		}
		if !ua.listensAt(source) {
			return false
		}
		contact := parseURI(m.Contact())
		return l.Advertised == net.JoinHostPort(contact.host, contact.port)
	})
}

// listenerFor picks the listener that a destination can best reach. The address
// family matters most, then loopback or not, then the transport.
func (ua *UA) listenerFor(to plugin.Destination) plugin.Listener {
	peer, _ := netip.ParseAddr(to.Host) // A name counts as IPv4 beyond loopback.
	var best plugin.Listener
	bestScore := -1
	for _, listener := range ua.setup.Listeners {
		score, local := 0, listener.Address.Addr()
		if strings.HasPrefix(listener.Advertised, "[") == peer.Is6() {
			score += 4
		}
		if local.IsUnspecified() || local.IsLoopback() == peer.IsLoopback() {
			score += 2
		}
		if listener.Transport == to.Transport {
			score++
		}
		if score > bestScore {
			best, bestScore = listener, score
		}
	}
	return best
}

// call runs a callback that may be nil.
func call[T any](callback func(T), value T) {
	if callback != nil {
		callback(value)
	}
}
