package sdp

import (
	"cmp"
	"slices"
	"strings"
)

// Preconditions is a stream's table of "qos" preconditions (RFC 3312 §5), as its writer sees it. The zero value has none.
type Preconditions struct{ EndToEnd, Local, Remote Reservation }

// Reservation is one segment of the path.
type Reservation struct {
	Stated bool
	// Current is what has been reserved. Mandatory must be, before the session goes on, and Optional may be.
	Current, Mandatory, Optional Ways
	// Confirm is what the writer wants to be told of, once it is reserved.
	Confirm Ways
}

// Ways is a set of the two directions of a stream.
type Ways uint8

// The sets.
const (
	NoWay Ways = iota
	Sending
	Receiving
	BothWays
)

var wayNames = []string{"none", "send", "recv", "sendrecv"}

func (w Ways) String() string { return wayNames[w] }

// reversed is the set as the other side sees it.
func (w Ways) reversed() Ways { return w&Sending<<1 | w&Receiving>>1 }

// Reserved is the table of a first offer. A gateway has nothing to reserve, and lets the peer wait for its own bearer.
func Reserved() Preconditions {
	return Preconditions{
		Local:  Reservation{Stated: true, Current: BothWays, Optional: BothWays},
		Remote: Reservation{Stated: true, Optional: BothWays},
	}
}

// Reply is the table with which a gateway, which has nothing to reserve, follows the peer's (§5.2, §6).
func (p Preconditions) Reply() Preconditions {
	reply := Preconditions{EndToEnd: p.EndToEnd.reply(Sending)}
	if p.Local.Stated || p.Remote.Stated {
		p.Local.Stated, p.Remote.Stated = true, true
		reply.Local, reply.Remote = p.Remote.reply(BothWays), p.Local.reply(NoWay)
	}
	return reply
}

func (r Reservation) reply(ours Ways) Reservation {
	if !r.Stated {
		return Reservation{}
	}
	reply := Reservation{Stated: true, Current: r.Current.reversed() | ours, Mandatory: r.Mandatory.reversed(), Optional: r.Optional.reversed()}
	reply.Confirm = reply.Mandatory &^ reply.Current
	return reply
}

// Met reports whether all that is mandatory has been reserved.
func (p Preconditions) Met() bool {
	return !slices.ContainsFunc(p.segments(), func(s segment) bool { return s.Mandatory&^s.Current != 0 })
}

// AsksToBeTold reports whether the writer waits for word of the reader's reservation (§7).
func (p Preconditions) AsksToBeTold() bool { return p.Remote.Confirm|p.EndToEnd.Confirm != 0 }

type segment struct {
	name string
	*Reservation
}

func (p *Preconditions) segments() []segment {
	return []segment{{"e2e", &p.EndToEnd}, {"local", &p.Local}, {"remote", &p.Remote}}
}

// preconditions skips lines of another type than "qos", and those that it cannot read.
func (s *section) preconditions() (p Preconditions) {
	for _, name := range []string{"curr", "des", "conf"} {
		for _, value := range s.attributes[name] {
			p.read(name, strings.Fields(strings.ToLower(value)))
		}
	}
	return p
}

// read takes "qos [strength] segment direction".
func (p *Preconditions) read(attribute string, words []string) {
	if len(words) < 3 || words[0] != "qos" {
		return
	}
	n := slices.IndexFunc(p.segments(), func(s segment) bool { return s.name == words[len(words)-2] })
	index := slices.Index(wayNames, words[len(words)-1])
	if n < 0 || index < 0 {
		return
	}
	r, ways := p.segments()[n], Ways(index)
	switch r.Stated = true; {
	case attribute == "curr":
		r.Current = ways
	case attribute == "conf":
		r.Confirm = ways
	case words[1] == "mandatory":
		r.Mandatory |= ways
	case words[1] == "optional":
		r.Optional |= ways
	}
}

func (w *writer) preconditions(p Preconditions) {
	stated := slices.DeleteFunc(p.segments(), func(s segment) bool { return !s.Stated })
	for _, s := range stated {
		w.line("a=curr:qos %s %s", s.name, s.Current)
	}
	for _, s := range stated { // Each direction has one strength.
		strengths := []string{"mandatory", "optional", "none"}
		for n, ways := range []Ways{s.Mandatory, s.Optional &^ s.Mandatory, BothWays &^ (s.Mandatory | s.Optional)} {
			if ways != NoWay {
				w.line("a=des:qos %s %s %s", strengths[n], s.name, ways)
			}
		}
	}
	for _, s := range stated {
		if s.Confirm != NoWay {
			w.line("a=conf:qos %s %s", s.name, s.Confirm)
		}
	}
}

// Preconditions returns the tables of the speech stream and the control stream. One that is absent has the zero value.
func (s Description) Preconditions() [2]Preconditions {
	return [2]Preconditions{cmp.Or(s.Speech, &Speech{}).Preconditions, cmp.Or(s.Control, &Control{}).Preconditions}
}
