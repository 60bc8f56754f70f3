//go:build linux

package protected

import (
	"encoding/base64"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// site has Alice at a radio and Bob at a console. No two talk bursts have the same tone.
type site struct {
	t         *testing.T
	radio     *radio
	console   *console
	keys      userKeys
	gmk       mikey.Key
	pcks      []mikey.Key
	lastHertz int
}

func TestChromiumAndARadioTalkInProtectedCalls(t *testing.T) {
	if !*withBrowser {
		t.Skip("needs Chromium: run with -browser, as make test-browser does")
	}
	stop := capture(t)
	s := &site{t: t, console: launchBrowser(t), lastHertz: 300}
	g, spk := startProtected(t)
	s.keys, s.radio = loadUserKeys(t, g, "alice"), &radio{Radio: g.NewRadio("alice"), t: t}
	s.gmk = s.keys.gmk()
	csk := s.keys.newCSK()
	s.radio.Upload(csk).Expect(200)
	s.radio.Establish()
	s.console.do("open", g.URL+"#token="+rig.Token("bob"))
	s.console.do("says", "Fire", "Idle.*Protected.*Key ends")
	s.console.do("says", "notices", `Keys run out: .*Fire \(`)

	s.groupCall(func() { s.radio.Call("prearranged", rig.Fire).Expect(200) })
	s.groupCall(func() { s.console.do("click", "Join Fire") })
	s.privateCallFromConsole()
	s.privateCallFromRadio()

	packets := stop()
	for kind, found := range leaks(packets, s.radio.speech) {
		t.Errorf("%s is in the clear in %d packets, first %s", kind, len(found), describe(found[0]))
	}
	s.expectAllMediaSealed(packets, csk.Key, spk)
	for name, is := range map[string]func(packet) bool{"SIP": packet.isSIP, "RTP": packet.isRTP, "RTCP": packet.isRTCP} {
		expectOnBothHops(t, name, slices.DeleteFunc(slices.Clone(packets), func(p packet) bool { return !is(p) }), s.radio)
	}
}

func (s *site) newTone() int {
	s.lastHertz += 200
	return s.lastHertz
}

func (s *site) groupCall(dial func()) {
	dial()
	session := s.radio.join().Session.URI
	s.radio.ProtectSpeech(rig.GroupCipher(s.t, alice, s.gmk))
	s.console.do("says", "Fire", "In call.*Protected")
	s.takeTurns("Fire", "Talk to Fire")
	s.radio.Leave(session).Expect(200)
	s.console.do("says", "Fire", "Idle")
}

func (s *site) privateCallFromConsole() {
	s.console.do("click", "Directory")
	s.console.do("choose", "Answer", "automatic")
	s.console.do("click", "Push to talk with alice")
	pck := s.keys.open(s.radio.join().KeyMessage, bob)
	s.pcks = append(s.pcks, pck)
	s.radio.ProtectSpeech(rig.PrivateCipher(s.t, pck, false))
	s.console.do("says", "privateCalls", "Connected.*Protected as far as the gateway")
	s.takeTurns("privateCalls", "Talk")
	s.console.do("click", "Hang up")
	s.radio.expectEnd()
	s.console.do("says", "privateCalls", "No private call")
}

// privateCallFromRadio has no floor control.
func (s *site) privateCallFromRadio() {
	pck := s.keys.seal(mikey.PCK, bob)
	s.pcks = append(s.pcks, pck.Key)
	offer := *s.radio.Media
	offer.Floor, offer.Attributes = "", []string{"a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(pck.Message)}
	s.radio.ReferList(rig.CallList(bob, rig.Multipart(offer.SDP(), rig.Info{SessionType: "private"}.Body()))).Expect(200)
	s.radio.join()
	s.radio.ProtectSpeech(rig.PrivateCipher(s.t, pck.Key, true))
	s.console.do("says", "privateCalls", "Connected.*Protected as far as the gateway")
	s.radio.sayTo(s.console, s.newTone())
	tone := s.newTone()
	s.console.do("hum", tone)
	s.console.do("click", "Unmute")
	s.radio.hear(tone)
	s.console.do("click", "Hang up")
	s.radio.expectEnd()
}

// takeTurns has the radio talk, and then the console, which shows the call in a place and has a button for it.
func (s *site) takeTurns(place, button string) {
	s.t.Helper()
	s.radio.press()
	s.radio.sayTo(s.console, s.newTone())
	s.console.do("says", place, "Receiving.*Protected")
	s.radio.release()
	s.console.do("says", place, "In call|Connected")

	tone := s.newTone()
	s.console.do("hum", tone)
	s.console.do("hold", button)
	require.Equal(s.t, bob, s.radio.SkipToFloor(floor.Taken).GrantedParty)
	s.console.do("says", "talkStatus", "Speak now")
	s.radio.hear(tone)
	s.console.do("release")
	s.radio.SkipToFloor(floor.Idle)
}

// expectAllMediaSealed also covers speech that the radio never got, which the search for leaks would not know.
func (s *site) expectAllMediaSealed(packets []packet, controlKeys ...mikey.Key) {
	s.t.Helper()
	ciphers := map[flow][]*rig.Cipher{}
	for _, p := range packets {
		if !p.isMedia() {
			continue
		}
		if ciphers[p.flow] == nil {
			ciphers[p.flow] = []*rig.Cipher{rig.ControlCipher(s.t, controlKeys...), rig.GroupCipher(s.t, alice, s.gmk)}
			for _, pck := range s.pcks {
				ciphers[p.flow] = append(ciphers[p.flow], rig.PrivateCipher(s.t, pck, true), rig.PrivateCipher(s.t, pck, false))
			}
		}
		opens := func(c *rig.Cipher) bool {
			_, err := c.Open(p.data)
			return err == nil
		}
		require.True(s.t, slices.ContainsFunc(ciphers[p.flow], opens), "no key opens the packet %s", describe(p))
	}
}

// expectOnBothHops wants a packet between a radio and the gateway, and one between the plugins.
func expectOnBothHops(t *testing.T, what string, packets []packet, radios ...*radio) {
	t.Helper()
	ofRadios := 0
	for _, p := range packets {
		if slices.ContainsFunc(radios, func(r *radio) bool { return r.has(p) }) {
			ofRadios++
		}
	}
	t.Logf("%s: %d packets to or from radios, and %d between the plugins", what, ofRadios, len(packets)-ofRadios)
	assert.Positive(t, ofRadios, "%s to or from radios", what)
	assert.Greater(t, len(packets), ofRadios, "%s between the plugins", what)
}

func TestTheCaptureShowsEverythingOfAnUnprotectedCall(t *testing.T) {
	stop := capture(t)
	g := rig.Start(t, rig.Hosted())
	talker, listener := &radio{Radio: g.Radio("alice"), t: t}, &radio{Radio: g.Radio("bob"), t: t}
	talker.Call("prearranged", rig.Fire).Expect(200)
	listener.join()
	talker.join()
	talker.press()
	talker.say(500)
	listener.hear(500)
	talker.release()

	found := leaks(stop(), listener.speech)
	for _, kind := range []string{clearSpeech, clearFloor, clearIdentity} {
		expectOnBothHops(t, kind, found[kind], talker, listener)
	}
	assert.NotEmpty(t, found[clearMCPC])
}
