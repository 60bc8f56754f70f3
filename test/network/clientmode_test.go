//go:build linux

package network

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The addresses in testdata/registrar.cfg.
const (
	registrar  = "127.2.0.1:5060"
	serverHost = "127.2.0.2"
)

// sipp is SIPp on the server's address, with sockets for what it cannot do: speech and floor control.
type sipp struct {
	*daemon
	media *rig.Media
	trace string
}

func startSIPp(t *testing.T, scenario string, port int, arguments ...string) *sipp {
	dir := t.TempDir()
	s := &sipp{media: rig.NewMedia(t, serverHost), trace: filepath.Join(dir, "trace")}
	s.daemon = launch(t, dir, "sipp", append(arguments,
		"-sf", write(t, dir, scenario, read(t, "testdata", scenario)), "-nostdin", "-deadcall_wait", "0",
		"-i", serverHost, "-p", strconv.Itoa(port), "-mi", serverHost, "-mp", strconv.Itoa(port*4), "-ci", serverHost,
		"-key", "speech_port", strconv.Itoa(s.media.Speech.Port()), "-key", "floor_port", strconv.Itoa(s.media.Control.Port()),
		"-trace_msg", "-message_file", s.trace)...)
	return s
}

var traced = regexp.MustCompile(`(?s)message received \[(\d+)\] bytes :\n\n`)

// received lists the messages that have reached SIPp.
func (s *sipp) received() (messages []*rig.Message) {
	trace, _ := os.ReadFile(s.trace) // It is missing until SIPp has started.
	for _, at := range traced.FindAllSubmatchIndex(trace, -1) {
		if size, _ := strconv.Atoi(string(trace[at[2]:at[3]])); at[1]+size <= len(trace) {
			messages = append(messages, rig.ParseMessage(string(trace[at[1]:at[1]+size])))
		}
	}
	return messages
}

// expect waits for a message that holds all the texts, and returns it with its place among all.
func (s *sipp) expect(texts ...string) (message *rig.Message, place int) {
	s.t.Helper()
	s.until("SIPp gets "+strings.Join(texts, ", "), func() bool {
		messages := s.received()
		if place = slices.IndexFunc(messages, func(m *rig.Message) bool {
			return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(m.String(), text) })
		}); place >= 0 {
			message = messages[place]
		}
		return place >= 0
	})
	return message, place
}

func from(user string) string { return "From: <" + rig.PublicID(user) + ">" }

func TestClientMode(t *testing.T) {
	t.Parallel()
	dir, mediaAddresses := t.TempDir(), []string{"127.2.0.11", "127.2.0.12"}
	write(t, dir, "kamailio.cfg", read(t, "testdata", "registrar.cfg"))
	launchKamailio(t, dir).listens(registrar)
	server := startSIPp(t, "server.xml", 5060)
	server.listens(serverHost + ":5060")
	g := rig.Start(t, rig.Set("sip.trusted", nil), rig.Set("participating.media.address", mediaAddresses),
		rig.Set("participating.upstream", rig.Map{"mode": "client", "uri": "sip:server@example.org", "next_hop": "udp://" + registrar}),
		rig.Set("bob.client", rig.Map{"password": "password of bob", "access_token": "access-token-of-bob"}),
		rig.Set("dave.client", rig.Map{"password": "password of dave"}),
		rig.Set("carol.client", rig.Map{"password": "a wrong password"}))

	bob := g.Console("bob", consoleclient.Options{})
	register, registered := server.expect("REGISTER sip:ims.example.org ", from("bob"), "access-token-of-bob")
	settings, settled := server.expect("Event: poc-settings", from("bob"), "access-token-of-bob")
	affiliation, affiliated := server.expect("PUBLISH sip:server@example.org ", "Event: presence", from("bob"), rig.Fire, rig.Ops)
	require.IsIncreasing(t, []int{registered, settled, affiliated})
	require.Equal(t, "automatic", settings.Element("answer-mode"))
	require.Regexp(t, "^urn:uuid:", register.Element("mcptt-client-id"))
	require.Contains(t, affiliation.Body, register.Element("mcptt-client-id"))
	awaitAffiliation(bob, rig.Fire)

	// Bob calls the group.
	bob.Must(callFire)
	invite, _ := server.expect("INVITE sip:server@example.org ", from("bob"))
	require.Equal(t, "<"+rig.PublicID("bob")+">", invite.Header("P-Asserted-Identity"))
	require.Equal(t, rig.Fire, invite.Element("mcptt-request-uri"))
	server.media.Learn(invite)
	server.media.PayloadType = invite.PayloadType("AMR-WB")
	caller := connected(bob)
	caller.converses(t, server.media)

	// The server invites Dave, whose leg of the group takes the other media address.
	dave := g.Console("dave", consoleclient.Options{})
	awaitAffiliation(dave, rig.Fire)
	inviter := startSIPp(t, "invite.xml", 5062, registrar, "-s", "dave", "-m", "1")
	answer, _ := inviter.expect("SIP/2.0 200 ", "m=audio")
	inviter.media.Learn(answer)
	member := connected(dave)
	require.Equal(t, []string{rig.Fire, rig.ID("alice")}, []string{member.call.Group, member.call.Peer})
	require.Equal(t, mediaAddresses, []string{server.media.Speech.Far.Addr().String(), inviter.media.Speech.Far.Addr().String()})
	member.converses(t, inviter.media)

	dave.Must(protocol.LeaveCall{Call: member.call.Call})
	inviter.wait()
	require.NoError(t, inviter.err)
	bob.Close()
	server.expect("BYE sip:session-1@", from("bob"))
	server.expect("Event: presence", "PUBLISH ", from("bob"), "Expires: 0")
	server.expect("REGISTER ", from("bob"), "Expires: 0")

	// Carol's password is wrong: her console does not claim her groups, and the log says why.
	carol := g.Console("carol", consoleclient.Options{})
	rig.Await(carol, func(a protocol.Affiliation) bool { return a.Status == protocol.AffiliationUnknown })
	g.AwaitLog("the server did not register the user")
	_, _ = carol.Try(callFire) // The refusal comes as the call's end.
	carol.ExpectCall(protocol.StateEnded)
	require.NotContains(t, read(t, server.trace), "carol")
	require.NotRegexp(t, "password of|wrong password|access-token-of", g.Log())
}
