package sipua

import (
	"encoding/json"
	"strings"
)

// recordPrefix starts the key of each dialog's record, and gives its format's version.
const recordPrefix = "dialog/1/"

// save leaves with the host what a successor needs to end the dialog. Credentials
// are no part of that.
func (d *Dialog) save() {
	if d.ended {
		return
	}
	record, err := json.Marshal(d.path)
	if err != nil {
		d.ua.log.Error("cannot save a dialog", "call_id", d.CallID, "error", err)
		return
	}
	d.ua.host.Save(recordPrefix+d.LocalTag, record)
}

// endOrphans ends the dialogs of a dead predecessor. A record is forgotten only
// once its BYE has had an outcome, so a second crash loses none.
func (ua *UA) endOrphans() {
	for key, record := range ua.setup.Records {
		if !strings.HasPrefix(key, recordPrefix) {
			continue
		}
		p := &path{ua: ua}
		if err := json.Unmarshal(record, p); err != nil {
			ua.log.Warn("cannot read a dialog's record", "key", key, "error", err)
			ua.host.Forget(key)
			continue
		}
		p.exchange(byeRequest(503, nil), func(answer) { ua.host.Forget(key) }).start()
	}
	ua.setup.Records = nil
}
