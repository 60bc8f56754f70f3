package ladder

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	sipmessage "github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// dialog is the messages with one Call-ID: a call's dialog, a pre-established session, or a REFER outside one.
type dialog struct {
	*channel
	// firstTag is the From tag of whoever began it.
	firstTag string
	// own is the leg that began with it. A session has none.
	own *leg
	// referred is the leg of the latest REFER, which a NOTIFY is about.
	referred     *leg
	transactions map[string]*transaction
	seen         map[string]*sighting
}

// transaction is a request with its responses, ACK and CANCEL.
type transaction struct {
	leg *leg // Nil if it belongs to no call.
	// begins means that the leg stands or falls with it.
	begins bool
	// leaves is set for a REFER by which a radio leaves the call.
	leaves bool
}

type sighting struct {
	message *message
	vias    int
}

func (s *sorter) sip(p Packet, m *sipua.Message) {
	d := s.dialogs[m.CallID()]
	if d == nil {
		if d = s.beginDialog(p, m); d == nil {
			return
		}
	}
	if d.isEcho(p) {
		return
	}
	// The bottom Via is the same on both sides of a proxy.
	vias := append([]string{""}, m.Headers("Via")...)
	branch, _ := sipmessage.Param(vias[len(vias)-1], "branch")
	key := fmt.Sprintln(branch, m.Header("CSeq"), m.Status, m.Header("RSeq"), tag(m, "From"), tag(m, "To"))
	if before := d.seen[key]; before != nil {
		if before.message != nil && before.vias == len(vias) {
			before.message.times++
		}
		return
	}
	d.seen[key] = &sighting{s.inDialog(d, p, m), len(vias)}
}

func tag(m *sipua.Message, header string) string {
	value, _ := sipmessage.Param(m.Header(header), "tag")
	return value
}

// beginDialog returns nil for a message that has nothing to do with calls.
func (s *sorter) beginDialog(p Packet, m *sipua.Message) *dialog {
	if m.Status == 0 && (m.Method == "PUBLISH" || m.Method == "REGISTER") && m.Header("Event") != signalling.AffiliationEvent {
		if id := readBody(m, p.From.Addr()).info.RequestURI; id != "" {
			s.userIDs[identity.Key(sender(m))] = id
		}
	}
	if m.Status != 0 || m.Method != "INVITE" && m.Method != "REFER" {
		return nil
	}
	d := &dialog{channel: &channel{user: sender(m)}, firstTag: tag(m, "From"), transactions: map[string]*transaction{}, seen: map[string]*sighting{}}
	d.place(fromClient, p)
	if p.Traced && toItself(p, m) {
		d.echoes = map[string]bool{}
	}
	s.dialogs[m.CallID()] = d
	return d
}

// toItself reports whether a request goes to the listener that its Via names.
func toItself(p Packet, m *sipua.Message) bool {
	host, port := sipmessage.SentBy(m.Header("Via"))
	from, to := p.From.Addr(), p.To.Addr()
	sameHost := from == to || strings.Trim(host, "[]") == to.String() || from.IsUnspecified() && to.IsLoopback()
	return sameHost && port == strconv.Itoa(int(p.To.Port()))
}

// inDialog returns the arrow for a message, or nil if it belongs to no call.
func (s *sorter) inDialog(d *dialog, p Packet, m *sipua.Message) *message {
	b := readBody(m, p.From.Addr())
	number, _, _ := strings.Cut(m.Header("CSeq"), " ")
	key := number + " " + tag(m, "From")
	tx := d.transactions[key]
	if tx == nil && m.Status == 0 {
		tx = s.beginTransaction(d, p, m, b)
		d.transactions[key] = tx
	}
	from, to := d.hop.ends()
	if byFirst := tag(m, "From") == d.firstTag; byFirst == (m.Status != 0) {
		from, to = to, from
	}
	if description, err := sdp.Parse(b.sdp); err == nil && description.Control != nil {
		s.claim(d.channel, from, description.Control.Address)
	}
	if m.Method == "INVITE" && m.OK() && d.own == nil && from == participating {
		s.contacts[identity.Key(m.Contact())] = d.channel
	}
	if tx == nil || tx.leg == nil {
		return nil
	}
	arrow := describeSIP(m, b, tx)
	arrow.from, arrow.to = from, to
	s.follow(d, tx, m, arrow)
	return s.add(tx.leg, arrow)
}

func (s *sorter) beginTransaction(d *dialog, p Packet, m *sipua.Message, b body) (tx *transaction) {
	first := tag(m, "To") == ""
	switch tx = new(transaction); {
	case m.Method == "REFER":
		tx = s.refer(d, m, b)
		d.referred = tx.leg
	case m.Method == "INVITE" && first && d.own != nil: // After a challenge or a redirection.
		tx.leg, tx.begins = d.own, true
		d.own.open, d.own.refusal = true, ""
		s.ask(d.own)
	case m.Method == "INVITE" && first && (b.asksForCall() || m.ContactHas("isfocus") || s.sessions[identity.Key(m.RequestURI)] != nil):
		d.own = s.beginInvite(m, b, d.channel)
		d.place(d.own.hop, p)
		d.current, d.user = d.own, d.own.user
		tx.leg, tx.begins = d.own, true
	case m.Method == "NOTIFY":
		tx.leg = d.referred
	case m.Method == "INVITE" && b.asksForCall() && tag(m, "From") != d.firstTag && !d.busy():
		tx.leg, tx.begins = s.offerOnSession(d.channel, b.terminating()), true
	case d.busy() || d.own != nil && d.own == d.current:
		tx.leg = d.current
	case d.next != nil && d.next.open:
		tx.leg = d.next
	}
	if tx.leg != nil && (tx.begins || d.own == nil) {
		tx.leg.call.names = append(tx.leg.call.names, m.CallID())
	}
	return tx
}

// follow notes what a message does to its leg.
func (s *sorter) follow(d *dialog, tx *transaction, m *sipua.Message, arrow *message) {
	switch l := tx.leg; {
	case m.Method == "BYE":
		l.open = false
	case tx.leaves && m.OK():
		l.open, l.disconnected, l.released = false, true, true
	case !tx.begins || m.Status <= 100 || m.Method != "INVITE" && m.Method != "REFER":
	case m.Status == 401 || m.Status == 407:
		l.open, l.challenged, l.refusal = false, true, join(": ", arrow.name, arrow.detail)
	case m.Status >= 300:
		l.open, l.challenged, l.refusal = false, false, join(": ", arrow.name, arrow.detail)
	case m.Method == "REFER":
		l.answered = m.OK()
	default:
		if l == d.own {
			s.learnContact(l, m)
		}
		l.answered, l.connected = l.answered || m.OK(), l.connected || m.OK()
	}
}
