package sipua

import (
	"encoding/json"
	"strings"
)

// recordPrefix starts the key of each record, and gives its format's version.
const recordPrefix = "dialog/1/"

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

// endOrphans ends the sessions of a dead predecessor, and has its subscribers
// come again. A record is forgotten only once that request has had an outcome,
// so a second crash loses none.
func (ua *UA) endOrphans() {
	for key, data := range ua.setup.Records {
		if !strings.HasPrefix(key, recordPrefix) {
			continue
		}
		orphan := &record{dialogState: dialogState{ua: ua}}
		if err := json.Unmarshal(data, orphan); err != nil {
			ua.log.Warn("cannot read a dialog's record", "key", key, "error", err)
			ua.host.Forget(key)
			continue
		}
		last := byeRequest(503, nil)
		if orphan.Event != "" {
			last = notifyRequest(orphan.Event, "terminated;reason=deactivated")
			orphan.contact = ua.contactHeader(Contact{}, ua.listenerFor(orphan.destinations()[0]))
		}
		orphan.exchange(last, func(answer) { ua.host.Forget(key) }).start()
	}
	ua.setup.Records = nil
}
