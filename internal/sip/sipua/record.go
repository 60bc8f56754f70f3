package sipua

import (
	"encoding/json"
	"strings"
)

// recordPrefix starts the key of each record, and gives its format's version.
const recordPrefix = "dialog/1/"

// record is what a successor needs to end a dialog. Credentials are no part of it.
type record struct {
	path
	// Event is set for a subscription that we serve, and empty for a session.
	Event string `json:",omitempty"`
}

func (p *path) save(event string) {
	data, err := json.Marshal(record{*p, event})
	if err != nil {
		p.ua.log.Error("cannot save a dialog", "call_id", p.CallID, "error", err)
		return
	}
	p.ua.host.Save(recordPrefix+p.LocalTag, data)
}

func (p *path) forget() { p.ua.host.Forget(recordPrefix + p.LocalTag) }

func (d *Dialog) save() {
	if !d.ended && !d.early {
		d.path.save("")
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
		orphan := &record{path: path{ua: ua}}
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
