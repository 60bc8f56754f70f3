package radio

import (
	"encoding/base64"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const handheld, vehicle = "sip:bob@127.0.0.1:5080", "sip:bob@127.0.0.1:5082"

// keyedSite has a key ring whose work is done when the test says so. An I_MESSAGE is a key in hex.
type keyedSite struct {
	site
	asked []keyring.Opening
	done  []func(keyring.Opened, error)
}

func startKeyed(t *testing.T, overlays ...string) *keyedSite {
	s := &keyedSite{site: start(t, append(overlays, bobMayDoAll, "keys: {dir: .}")...)}
	s.Do(func() { s.service.ring = s })
	return s
}

func (s *keyedSite) Open(o keyring.Opening, done func(keyring.Opened, error)) {
	s.asked, s.done = append(s.asked, o), append(s.done, done)
}

// finish ends the oldest opening, and returns what it asked for.
func (s *keyedSite) finish(err error) (asked keyring.Opening) {
	require.NotZero(s.T, calltest.Get(s.Rig, func() int { return len(s.asked) }), "the ring was asked for nothing")
	s.Do(func() {
		done := s.done[0]
		asked, s.asked, s.done = s.asked[0], s.asked[1:], s.done[1:]
		key, _ := mikey.ParseKey(string(asked.Message))
		done(keyring.Opened{Key: key}, err)
	})
	return asked
}

func uploadOf(key mikey.Key, contact string) message {
	return message{URI: bob, Contact: contact, Parts: multipart.Parts{{Type: "application/mikey", Content: []byte(key.Reveal())}}}
}

func (s *keyedSite) upload(contact string) mikey.Key {
	key := mikey.NewKey(mikey.CSK)
	request := s.radio.Send("REGISTER", uploadOf(key, contact))
	s.finish(nil)
	require.Equal(s.T, 200, request.Status())
	return key
}

func (s *keyedSite) sealed(key mikey.Key, info mcpttinfo.Info) message {
	hop := xmlprotect.New(xmlprotect.Options{Keys: mikey.Fixed{key}, Ours: bob, Encrypt: true, Sign: true})
	parts, err := hop.Seal(multipart.Parts{signalling.InfoPart(info)})
	require.NoError(s.T, err)
	return message{Parts: parts}
}

func (s *keyedSite) alert(key mikey.Key) *calltest.Transaction {
	return s.radio.Send("MESSAGE", s.sealed(key, mcpttinfo.Info{RequestURI: fire, Alert: mcpttinfo.True}))
}

func (s *keyedSite) held() int {
	u := s.User(bob)
	return calltest.Get(s.Rig, func() int {
		userOf(u).followRadios()
		return CSKs(u)
	})
}

// restart leaves Bob's keys as a new process finds them.
func (s *keyedSite) restart() {
	u := s.User(bob)
	s.Do(func() { userOf(u).radios = csk.NewSet(userOf(u), userOf(u).radios.Stored()) })
}

// allowErrors is for a test in which an emergency is refused.
func (s *keyedSite) allowErrors() { s.Do(func() { s.Base.Log = slog.New(slog.DiscardHandler) }) }

func TestAnUploadIsOpenedForTheUserWhomSIPIdentified(t *testing.T) {
	s := startKeyed(t)
	key := mikey.NewKey(mikey.CSK)
	request := s.radio.Send("REGISTER", uploadOf(key, handheld))
	require.Equal(t, keyring.Opening{Message: []byte(key.Reveal()), Purpose: mikey.CSK, Sender: bob, Recipient: calltest.Service, Use: handheld}, s.finish(nil))
	require.Equal(t, 200, request.Status())
	require.Equal(t, 200, s.radio.Send("REGISTER", uploadOf(key, handheld)).Status(), "a refresh is not opened again")
}

func TestTheRefusalsOfAnUpload(t *testing.T) {
	s := startKeyed(t)
	for cause, status := range map[error]int{errors.New("forged"): 488, keyring.ErrNoKey: 488, keyring.ErrBusy: 503} {
		request := s.radio.Send("REGISTER", uploadOf(mikey.NewKey(mikey.CSK), handheld))
		s.finish(cause)
		require.Equal(t, status, request.Status())
		require.Equal(t, errors.Is(cause, keyring.ErrNoKey), len(request.Final().Copy("Warning")) == 2)
	}
	large := message{URI: bob, Parts: multipart.Parts{{Type: "application/mikey", Content: make([]byte, largestUpload+1)}}}
	require.Equal(t, 488, s.radio.Send("REGISTER", large).Status())
	require.Zero(t, s.held())
}

func TestTheWaitForAKeyIsBoundedAndAnEmergencyHurriesIt(t *testing.T) {
	s := startKeyed(t)
	key := mikey.NewKey(mikey.CSK)
	waiting := []*calltest.Transaction{s.radio.Send("REGISTER", uploadOf(key, handheld))}
	for len(waiting) < maxWaiting {
		waiting = append(waiting, s.register(handheld))
	}
	require.Equal(t, 503, s.register(handheld).Status())
	alert := s.alert(key)
	require.False(t, s.finish(keyring.ErrBusy).Urgent)
	require.Zero(t, waiting[0].Status()+waiting[1].Status()+alert.Status())
	require.True(t, s.finish(nil).Urgent)
	for _, request := range waiting {
		require.Equal(t, 200, request.Status())
	}
	s.sent("MESSAGE")
}

func TestAnAlertThatOvertakesItsUploadWaitsForIt(t *testing.T) {
	s := startKeyed(t)
	s.allowErrors()
	key, never := mikey.NewKey(mikey.CSK), s.alert(mikey.NewKey(mikey.CSK))
	s.Await("the alert is refused", func() bool { return len(never.Responses()) > 0 })
	require.Equal(t, mcptt.NotDecrypted.Warning, never.Final().Warning())

	s.Do(func() { s.service.earlyBy = time.Hour })
	s.alert(key)
	s.radio.Send("REGISTER", uploadOf(key, handheld))
	s.finish(nil)
	s.sent("MESSAGE")
}

func TestAStoredKeyServesAtOnceWithoutTheRing(t *testing.T) {
	s := startKeyed(t)
	key := s.upload(handheld)
	s.restart()
	s.Server.Invite(emergencyCall())
	require.Equal(t, key.ID, s.keyOfNext("INVITE"))
	s.alert(key)
	s.sent("MESSAGE")
	require.Equal(t, 200, s.radio.Send("REGISTER", uploadOf(key, handheld)).Status())
	require.Empty(t, calltest.Get(s.Rig, func() []keyring.Opening { return s.asked }))
}

// keyOfNext returns the key that the gateway's next request is under, or zero.
func (s *keyedSite) keyOfNext(method string) mikey.KeyID {
	named, _ := s.Base.KeyNamedIn(s.sent(method).Message)
	return named
}

func TestASessionTakenForAnotherRadiosIsCorrected(t *testing.T) {
	s := startKeyed(t)
	s.upload(handheld)
	session := s.NewPeer(bob, "127.0.0.1:5082").Invite(message{URI: sessionService, Contact: vehicle})
	u := s.User(bob)
	protection := func() string { return userOf(u).sessions()[0].Protection() }
	require.Equal(t, "csk", calltest.Get(s.Rig, protection))
	require.Equal(t, 200, session.Send("REFER", refer(fire)).Status())
	require.Equal(t, unprotected, calltest.Get(s.Rig, protection))
	s.sent("INVITE").Accept(message{})
	require.Contains(t, string(session.Media.NextControl()), "MCPC", "the Connect is in the clear")
}

func TestAREFERFromElsewhereDoesNotGetRoundASessionsKey(t *testing.T) {
	s := startKeyed(t)
	s.upload(handheld)
	request := refer(fire)
	request.URI, request.Contact = s.establish(message{Contact: handheld}).Final().Contact(), vehicle
	require.Equal(t, mcptt.IntegrityFailed.Warning, s.NewPeer(bob, "127.0.0.1:5082").Send("REFER", request).Final().Warning())
}

func TestWhichDeregistrationEndsAKey(t *testing.T) {
	const instance = `;+sip.instance="<urn:uuid:1>"`
	s := startKeyed(t)
	s.radio.ContactParams = instance
	s.upload(handheld)
	s.register(vehicle)
	s.register(handheld, "Expires: 0")
	require.Equal(t, 1, s.held(), "the radio has moved")
	s.NewPeer(bob, "127.0.0.1:5084").Send("REGISTER", message{URI: bob, Headers: []string{"Expires: 0"}})
	require.Equal(t, 1, s.held(), "that is another radio")
	s.register(vehicle, "Expires: 0")
	require.Zero(t, s.held())

	key := s.upload(handheld)
	s.NewPeer("sip:core@example.org", "127.0.0.1:5084").Send("REGISTER", message{URI: bob, Headers: []string{"Expires: 0"}})
	require.Zero(t, s.held(), "the SIP core says that the user has gone")
	s.alert(key)
	s.sent("MESSAGE")
	require.Equal(t, 1, s.held(), "the radio is back in time")
}

func TestASiteThatGivesUpItsKeysForgetsTheCSKs(t *testing.T) {
	s := startKeyed(t)
	s.upload(handheld)
	s.Reload("keys: null")
	require.Zero(t, s.held())
	s.register(handheld)
	s.Server.Invite(calltest.GroupCall(bob, fire))
	require.Equal(t, calltest.Alice, s.sent("INVITE").Content().Info.CallingUserID)
}

func FuzzUpload(f *testing.F) {
	f.Add("<sip:bob@192.0.2.1>;+sip.instance=\"<urn:uuid:1>\"", "SIP/2.0/UDP 192.0.2.1", "application/mikey", base64.StdEncoding.EncodeToString([]byte{1, 0x1a, 5}))
	f.Add("*", "", mcpttinfo.ContentType, "<mcpttinfo/>")
	f.Fuzz(func(t *testing.T, contact, via, contentType, body string) {
		m, err := sipua.Parse([]byte("REGISTER sip:example.org SIP/2.0\r\nFrom: <" + bob + ">;tag=1\r\nTo: <" + bob + ">\r\nCall-ID: 1\r\nCSeq: 1 REGISTER\r\n" +
			"Contact: " + contact + "\r\nVia: " + via + "\r\nContent-Type: " + contentType + "\r\n\r\n" + body))
		if err != nil {
			return
		}
		parts, _ := m.Parts(multipart.Limits{})
		marks := csk.MarksOf(m).WithClient(clientIn(parts, multipart.Limits{}))
		require.LessOrEqual(t, len(marks.Instance+marks.Contact+marks.Client+marks.Source), 1024)
		require.LessOrEqual(t, len(uploadIn(m, multipart.Limits{})), 64<<10+len(m.Body))
	})
}
