package upstream

import (
	"cmp"
	"encoding/base64"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// newKeyPause is the least time between two new keys that only our own refreshes have called for. Each new key
// brings refreshes, so a server that refuses them all would otherwise keep us in a loop.
const newKeyPause = 10 * time.Second

// keyEnvelope holds a user's requests until the server has the CSK, and sends them again if it has lost it.
type keyEnvelope struct {
	*function.Hop
	key *clientKey
	// uploads is set for the REGISTER and PUBLISH that authorise the user, which carry the key.
	uploads bool
}

// heldRequest waits for the key.
type heldRequest struct {
	uploads  bool
	done     func(*sipua.Refusal)
	deadline *loop.Timer
}

// Seal implements [sipua.Envelope]. Both requests carry the key, since a core may keep a REGISTER's body to itself.
func (e keyEnvelope) Seal(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	sealed, refusal := e.Hop.Seal(m)
	if refusal != nil || !e.uploads || e.key.upload == nil || m.Header("Expires") == "0" {
		return sealed, refusal
	}
	return withUpload(sealed, e.key.upload), nil
}

// withUpload adds a CSK's I_MESSAGE to a request of ours.
func withUpload(m *sipua.Message, upload []byte) *sipua.Message {
	parts, _ := m.Parts(multipart.Limits{}) // We have just joined them.
	return m.WithParts(append(parts, multipart.Part{Type: mikey.ContentType, Content: base64.StdEncoding.AppendEncode(nil, upload)}))
}

// AwaitKey implements [sipua.Keeper].
func (e keyEnvelope) AwaitKey(attempt sipua.Attempt, done func(*sipua.Refusal)) bool {
	k, pressing := e.key, isPressing(attempt)
	if a := k.account; a.key() == k && callsForSignIn(attempt) {
		if a.client == nil {
			attempt.Failure = nil // The sign-in brings a new key, for which the request waits like a first one.
		}
		a.standIn()
	}
	c := k.account.client
	switch _, keyed := k.Sending(); {
	case k.account.csk != k, attempt.Failure != nil && (c == nil || !k.replaceIfLost(attempt, pressing)):
		return false
	case attempt.Failure == nil && keyed && (c == nil || !e.uploads && !k.awaited(attempt.Method)):
		return false
	case c == nil || len(k.waiting) >= waitingRetries:
		k.account.base.Loop.Post(func() { done(k.notReady()) })
		return true
	}
	current, _ := k.Sending()
	switch {
	case k.state == keyLacking, k.state == keySealing && pressing && !k.urgent:
		k.seal(mikey.Key{}, pressing)
	case k.state == keyUploading && e.uploads && time.Since(k.sealedAt) > uploadLife:
		k.seal(current, false)
	case k.state == keyInForce, k.state == keyUploading && e.uploads:
		if attempt.Failure != nil { // The key has changed since the request was sealed.
			k.account.base.Loop.Post(func() { done(nil) })
		}
		return attempt.Failure != nil
	}
	if pressing && c.failed { // It would wait out its back-off.
		c.registerNow()
	}
	k.hold(&heldRequest{uploads: e.uploads, done: done})
	return true
}

// awaited reports whether a request gains by waiting for the server to have the key.
func (k *clientKey) awaited(method string) bool {
	bodiless := slices.Contains([]string{"BYE", "OPTIONS", "PRACK"}, method)
	open := k.state < keyUploading || k.state == keyUploading && !k.answered
	return open && !bodiless && k.account.servers.routing.main.server.Fault() == ""
}

// replaceIfLost starts a new key and a new registration, if a failure says that the server lacks the present key. It
// reports whether the request is worth sending again.
func (k *clientKey) replaceIfLost(attempt sipua.Attempt, pressing bool) bool {
	a := k.account
	if !refusesKey(attempt.Failure) {
		return false
	}
	used, named := a.base.KeyNamedIn(attempt.Sent)
	switch current, _ := k.Sending(); {
	case k.state == keySealing || named && used != current.ID:
		return true
	case !pressing && time.Since(k.lostAt) < newKeyPause:
		return false
	}
	a.base.Log.Info("the server cannot use the user's CSK, so it gets a new one", "user", a.user.ID, "warning", attempt.Failure.Warning())
	k.lostAt = time.Now()
	k.seal(mikey.Key{}, pressing)
	if attempt.Method == "REGISTER" {
		a.client.recovery.step = registering
	} else {
		a.client.registerNow()
	}
	return true
}

// refusesKey takes warning 136 only where it is about the CSK. In answer to an INVITE it is about the call's key.
func refusesKey(response *sipua.Message) bool {
	warning, uploads := response.Warning(), response.Method == "REGISTER" || response.Method == "PUBLISH"
	return mcptt.Unopened(warning) || uploads && mcptt.WarningNumber(warning) == mcptt.KeyNotAuthentic.Number()
}

// hold lets a request go after a while in any case: the REGISTER alone may have given the server the key.
func (k *clientKey) hold(r *heldRequest) {
	k.waiting = append(k.waiting, r)
	var expire func()
	expire = func() {
		if k.state == keySealing { // The key ring has a limit of its own.
			r.deadline = k.account.base.Loop.After(retryWithin, expire)
		} else {
			k.release(func(other *heldRequest) bool { return other == r })
		}
	}
	r.deadline = k.account.base.Loop.After(retryWithin, expire)
}

func (k *clientKey) releaseAll() { k.release(func(*heldRequest) bool { return true }) }

// release sends held requests in their order, or fails them if there is no key.
func (k *clientKey) release(which func(*heldRequest) bool) {
	var refusal *sipua.Refusal
	if k.state < keyUploading {
		refusal = k.notReady()
	}
	k.waiting = slices.DeleteFunc(k.waiting, func(r *heldRequest) bool {
		if !which(r) {
			return false
		}
		r.deadline.Stop()
		k.account.base.Loop.Post(func() { r.done(refusal) })
		return true
	})
}

// notReady has a status after which an alert is sent again.
func (k *clientKey) notReady() *sipua.Refusal {
	return &sipua.Refusal{Status: 503, Warning: cmp.Or(k.fault, "the server does not have the user's key yet")}
}

// registered follows the outcome of a REGISTER, or of the PUBLISH after it. The key may be nil.
func (k *clientKey) registered(status sipua.Status) {
	m := status.Message
	if k == nil || k.state == keySealing || status.Active && m.Method == "REGISTER" {
		return
	}
	if m.Method == "PUBLISH" && m.Source.IsValid() && !refusesKey(m) && (status.Active || m.Status == 405 || m.Status == 489 || m.Status == 501) {
		k.taken()
	}
	k.answered = true
	k.releaseAll()
}
