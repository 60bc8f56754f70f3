package upstream

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Account acts for one user towards the servers.
type Account struct {
	servers             *Servers
	base                *function.Base
	user                *gatewayconfig.User
	observer            Observer
	contactID, clientID string

	wanted Wanted
	// standingIn runs while the user is signed in at the server only for a request or a call.
	standingIn *loop.Timer
	// location is the registration by which a cluster's registrar finds this node.
	location *sipua.Registration
	// client is the user's registration at the server, in client mode.
	client *clientRegistration
	// csk is nil unless upstream.protection.csk_for is set.
	csk *clientKey
	// gmsHop is that of the latest subscription to group keys, if it has a CSK.
	gmsHop *function.Hop
	// affiliations has one entry per group or, in client mode, one for all.
	affiliations map[string]*affiliation
	status       map[string]mcptt.AffiliationStatus // By group ID.
	retries      []*waitingRetry
	retryPoll    *loop.Timer
	outage       Outage // As the observer knows it.
	refreshedAt  time.Time
	refreshDue   bool
}

// Observer is told what becomes of an account.
type Observer interface {
	AffiliationChanged(group string, status mcptt.AffiliationStatus)
	// Rerouted says that [Account.ServiceRoute] has changed, so subscriptions must be made again.
	Rerouted()
	// ServerRestarted says that a server which had forgotten the user answers again. It may have forgotten the user's calls too.
	ServerRestarted()
	// OutageChanged gives the new [Account.Outage].
	OutageChanged(Outage)
	// InCall reports whether the user has a call.
	InCall() bool
}

// NewAccount returns the account of a user who is not signed in.
func (s *Servers) NewAccount(user *gatewayconfig.User, observer Observer) *Account {
	contact := sha256.Sum256([]byte(identity.Key(user.ID)))
	return &Account{servers: s, base: s.base, user: user, observer: observer, contactID: hex.EncodeToString(contact[:10])}
}

// Configure takes the user's entry in a reloaded configuration.
func (a *Account) Configure(user *gatewayconfig.User) { a.user = user }

// ContactID names the user in our Contacts.
func (a *Account) ContactID() string { return a.contactID }

// ClientID stands for the user's consoles on this node. It outlives restarts, so
// that a server sees the same client come back.
func (a *Account) ClientID() string {
	if a.clientID == "" {
		b := sha256.Sum256([]byte(a.servers.node + " " + identity.Key(a.user.ID)))
		b[6], b[8] = b[6]&0x0f|0x80, b[8]&0x3f|0x80 // A UUID of version 8.
		a.clientID = fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
	}
	return a.clientID
}

// NewRequest starts a request to a controlling function. In client mode it comes
// from the user, as their own client would send it.
func (a *Account) NewRequest(to Controller, parts ...multipart.Part) sipua.Request {
	r := sipua.Request{URI: to.uri, From: a.user.PublicID, Route: to.route, Server: to.server, Envelope: a.envelope(false)}
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	if !a.servers.ClientMode() {
		r.Headers = signalling.ServerHeaders(a.servers.config.URI)
		return r
	}
	r.Headers, r.Credentials = signalling.ClientHeaders(a.user.PublicID), a.credentials()
	r.Headers = append(r.Headers, a.ServiceRoute(to)...)
	return r
}

// ServiceRoute is for a request outside a dialog. One to another server than the registrar's has none.
func (a *Account) ServiceRoute(to Controller) []sipua.Header {
	if a.client == nil || to.route != a.servers.routing.main.route {
		return nil
	}
	return a.client.serviceRoute
}

// AssertSender returns a client's mcptt-info with all that names the sender filled in
// by the gateway, and without what only a server may say.
func (a *Account) AssertSender(info mcpttinfo.Info) mcpttinfo.Info {
	info.AccessToken, info.CallingGroupID, info.Organization = "", "", ""
	info.FromControllingFunction, info.AlertReceived, info.EmergencyReceived = mcpttinfo.Absent, mcpttinfo.Absent, mcpttinfo.Absent
	info.AdHocEmergency = mcpttinfo.Absent // It has been read as emergency-ind.
	info.CallingUserID, info.FunctionalAlias = a.user.ID, a.user.Alias
	if info.ClientID == "" || a.servers.ClientMode() {
		info.ClientID = a.ClientID()
	}
	if info.Emergency == mcpttinfo.True && info.Alert == mcpttinfo.Absent {
		info.Alert = mcpttinfo.False // TS 24.379 §6.3.3.1.17
	}
	return info
}

func (a *Account) credentials() *sipua.Credentials {
	client := a.user.Client
	if !client.Password.IsSet() {
		return nil
	}
	return &sipua.Credentials{Username: cmp.Or(client.Username, sipua.UserPart(a.user.PublicID)), Password: client.Password.Reveal()}
}
