package radio

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// link ties a request, and its dialog or registration, to one of the user's radios. It is their [sipua.Envelope].
// It finds the radio anew for each message, so a dialog follows a key that is uploaded after it began.
type link struct {
	user  *user
	marks csk.Marks
	radio *csk.Radio // Nil if the gateway knows nothing of it.
	// sure is set once the radio is known to have a key. Until then it may turn out to be another.
	sure bool
	// offered has the key that the request uploads, until [link.accept].
	offered *csk.Radio
}

// linkOf returns the link of a request that [Service.Take] has passed.
func linkOf(r signalling.Request) *link { return r.Envelope().(*link) }

// resolve returns the link's radio. One that has gone keeps the link, unless another is found in its place.
func (l *link) resolve() *csk.Radio {
	radios := l.user.radios
	held := radios.Holds(l.radio)
	if l.sure && held {
		return l.radio
	}
	if found, sure := radios.Find(l.marks, l.radio); held || !l.radio.Keyed() || sure || found.Keyed() {
		l.radio, l.sure = found, sure && found.Keyed()
	}
	return l.radio
}

func (l *link) hop() *function.Hop { return l.user.hopOf(l.resolve()) }

func (l *link) lacksKey() bool { return l.user.protection().Required && !l.resolve().Keyed() }

// Seal implements [sipua.Envelope].
func (l *link) Seal(m *sipua.Message) (*sipua.Message, *sipua.Refusal) { return l.hop().Seal(m) }

// Room implements [sipua.Envelope].
func (l *link) Room(octets int) int { return l.hop().Room(octets) }

// Open implements [sipua.Envelope].
func (l *link) Open(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	if m.Status != 0 || !l.user.usesKeys() { // A dialog keeps its key if the site gives up its own.
		return l.hop().Open(m)
	}
	own := l.user.radiosOwn(m)
	if own == nil {
		return m, nil
	}
	opened, refusal := l.openRequest(own)
	switch {
	case refusal != nil:
		l.user.reportUnread(own)
		m.Logged = own.Logged
		return nil, refusal
	case own != m: // The rest of a third-party REGISTER is the SIP core's, which has no key.
		return m, nil
	}
	return opened, nil
}

// sender is what a request says of the radio that sent it.
type sender struct {
	radio *csk.Radio
	marks csk.Marks
	// known means that it is that radio, or with none a new one in the clear.
	known bool
	// unknownKey is set if it names a key that the user does not have.
	unknownKey *mikey.KeyID
}

func (l *link) senderOf(m *sipua.Message) sender {
	radios := l.user.radios
	if id, named := l.user.base.KeyNamedIn(m); named {
		if radio := radios.Named(id); radio != nil {
			return sender{radio: radio, marks: csk.MarksOf(m), known: true}
		}
		return sender{unknownKey: &id}
	}
	if l.resolve(); l.sure {
		return sender{radio: l.radio, marks: csk.MarksOf(m), known: radios.Holds(l.radio)}
	}
	parts, _ := m.Parts(l.user.base.BodyLimits) // A body that cannot be split is refused later.
	if !slices.ContainsFunc(parts, xmlprotect.IsXML) {
		return sender{radio: l.radio}
	}
	marks := l.marks.WithClient(clientIn(parts, l.user.base.BodyLimits))
	radio, sure := radios.FindClear(marks)
	if !sure && !radio.Keyed() { // It shares a source with that radio, and perhaps no more.
		radio = nil
	}
	return sender{radio: radio, marks: marks, known: sure || radio == nil}
}

func (l *link) openRequest(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	if l.offered != nil {
		return l.openOffer(m)
	}
	u, from := l.user, l.senderOf(m)
	if from.unknownKey != nil {
		return nil, u.refuseUnchecked(m, errUnknownKey(*from.unknownKey))
	}
	// A radio may register before it uploads its key in a PUBLISH.
	if !from.radio.Keyed() && u.protection().Required && m.Method != "REGISTER" {
		return nil, u.refuseUnchecked(m, errKeyRequired)
	}
	hop := u.hopOf(from.radio)
	if (l.sure || u.protection().Required) && hop.ProtectsXML() && u.isBareRejoin(m) {
		return nil, u.refuseUnchecked(m, function.ErrUnprotected)
	}
	opened, refusal := hop.Open(m)
	if refusal != nil || !from.known {
		return opened, refusal
	}
	if from.radio.Aside() && m.Method != "SUBSCRIBE" { // The radio has changed to that key after all.
		from.radio = u.radios.Adopt(from.radio, from.marks, time.Now())
	}
	if l.radio, l.sure = from.radio, from.radio.Keyed(); !l.sure {
		l.marks = from.marks
	}
	if !isParting(m) {
		u.radios.Hear(from.radio, from.marks, time.Now())
	}
	u.followRadios()
	return opened, nil
}
