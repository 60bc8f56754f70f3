package radio

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func (u *user) serveSubscribe(r signalling.Request) *mcptt.Refusal {
	watch := func(watchers *signalling.Watchers, state func() (string, []byte)) {
		linkOf(r).accept(r)
		watchers.Accept(r.Incoming, signalling.Contact("state"), call.WatchersPerState, sipua.NotifierHandler{State: state})
	}
	switch event := sipua.Token(r.Header("Event")); {
	case event == signalling.ConferenceEvent:
		return u.serveRoster(r)
	case rejectsEvent(r.Incoming):
		return nil
	case r.Info.RequestURI != "" && !u.IsNamed(r.Info.RequestURI):
		return mcptt.NotAuthorised
	case event == signalling.SettingsEvent:
		watch(&u.published.settingsWatchers, u.settingsState)
	default:
		watch(&u.published.affiliationWatchers, u.affiliationState)
	}
	return nil
}

// serveRoster takes a SUBSCRIBE to the session identity of a call that the user is in. One to
// our own address may name the group instead, as after the controlling plugin's redirection.
func (u *user) serveRoster(r signalling.Request) *mcptt.Refusal {
	if r.Info.CallingUserID != "" && !u.IsNamed(r.Info.CallingUserID) {
		return mcptt.NotAuthorised
	}
	legID, _ := u.base.UA.ContactID(r.RequestURI)
	toService := u.service.isService(r.RequestURI)
	for _, c := range u.Calls() {
		info := c.Info()
		named := identity.Equal(info.SessionURI, r.RequestURI) || c.NativeLeg() != nil && c.NativeLeg().Name() == legID || toService && identity.Equal(info.Group, r.Info.RequestURI)
		switch {
		case !named || !info.InGroup() || info.SessionURI == "":
			continue
		case info.Broadcast:
			return mcptt.BroadcastHidden
		}
		linkOf(r).accept(r)
		c.Roster().Watch(r.Incoming)
		return nil
	}
	return mcptt.NoSuchCall
}

// settingsState is what each of the user's radios has published (§7.3.6).
func (u *user) settingsState() (contentType string, body []byte) {
	var all []xmlbody.Settings
	for _, published := range u.published.list {
		if published.event == signalling.SettingsEvent {
			all = append(all, xmlbody.Settings{ClientID: published.client, AnswerMode: published.answerMode})
		}
	}
	return xmlbody.SettingsType, xmlbody.MarshalSettings(all)
}

// affiliationState is the NOTIFY for radios (§9.2.2.2.5). Where the controlling
// function does not say, calls work all the same, so the group counts as affiliated.
func (u *user) affiliationState() (contentType string, body []byte) {
	state := xmlbody.Presence{Entity: u.ID}
	for _, published := range u.published.list {
		state.PublishID = cmp.Or(published.publishID, state.PublishID)
	}
	wanted := u.published.groupsByClient()
	for _, client := range slices.Sorted(maps.Keys(wanted)) {
		tuple := xmlbody.Tuple{ID: client}
		for _, group := range wanted[client] {
			switch u.Affiliation(group) {
			case mcptt.Affiliating:
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group, Status: xmlbody.Affiliating})
			case mcptt.Affiliated, mcptt.AffiliationUnknown:
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group, Status: xmlbody.Affiliated})
			case mcptt.AffiliationRefused:
			}
		}
		state.Tuples = append(state.Tuples, tuple)
	}
	return xmlbody.PresenceType, state.Marshal()
}
