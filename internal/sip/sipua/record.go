package sipua

import (
	"encoding/json"
	"strings"
	"time"
)

// recordPrefix starts the key of each record, and gives its format's version.
const recordPrefix = "dialog/1/"

const (
	// Orphans are ended at 500 a second. Each peer then comes back, and that must fit the rate limits.
	orphanBatch, orphanGap = 25, 50 * time.Millisecond
	// cseqMargin covers requests whose record never reached the disk. A gap is allowed (RFC 3261 §12.2.2).
	cseqMargin = 100
)

// record is what a successor needs to end a dialog. Credentials are no part of it.
type record struct {
	dialogState
	// Event is set for a subscription that we serve, and empty for a session.
	Event string `json:",omitempty"`
}

func (s *dialogState) save(event string) {
	data, err := json.Marshal(record{*s, event})
	if err != nil {
		s.ua.log.Error("cannot save a dialog", "call_id", s.CallID, "error", err)
		return
	}
	s.ua.host.Save(recordPrefix+s.LocalTag, data)
}

func (s *dialogState) forget() { s.ua.host.Forget(recordPrefix + s.LocalTag) }

func (d *Dialog) save() {
	if !d.ended && !d.early {
		d.dialogState.save("")
	}
}

// endOrphans ends the sessions of a dead predecessor, and then has its subscribers come again.
func (ua *UA) endOrphans(report func(sessions int)) {
	var sessions, subscriptions []orphan
	for key, data := range ua.setup.Records {
		if !strings.HasPrefix(key, recordPrefix) {
			continue
		}
		o := orphan{key, &record{dialogState: dialogState{ua: ua}}}
		err := json.Unmarshal(data, o.record)
		switch {
		case err != nil || o.CallID == "" || !o.Flow.Source.IsValid():
			ua.log.Warn("cannot read a dialog's record", "key", key, "error", err)
			ua.host.Forget(key)
		case o.Event == "":
			sessions = append(sessions, o)
		default:
			subscriptions = append(subscriptions, o)
		}
	}
	if ua.setup.Records = nil; len(sessions) > 0 {
		call(report, len(sessions))
	}
	ua.endInTurn(append(sessions, subscriptions...))
}

// endInTurn goes by the clock and not by the answers, since many of the peers may be gone.
func (ua *UA) endInTurn(orphans []orphan) {
	if len(orphans) > orphanBatch {
		rest := orphans[orphanBatch:]
		orphans = orphans[:orphanBatch]
		ua.loop.After(orphanGap, func() { ua.endInTurn(rest) })
	}
	for _, o := range orphans {
		o.end()
	}
}

// orphan is a dialog that a predecessor left.
type orphan struct {
	key string
	*record
}

// end forgets the record only once its request has had an outcome, so a second crash loses none.
func (o orphan) end() {
	o.CSeq += cseqMargin
	last := byeRequest(503, nil)
	if o.Event != "" {
		last = notifyRequest(o.Event, "terminated;reason=deactivated")
		o.contact = o.ua.contactHeader(Contact{}, o.ua.listenerFor(o.destinations()[0]))
	}
	o.exchange(last, func(answer) { o.ua.host.Forget(o.key) }).start()
}
