//go:build linux

package network

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// login is a name and password for digest authentication.
type login struct{ name, password string }

var (
	nodeLogin  = login{"node", "the nodes' password"}
	radioLogin = login{"engine", "the radio's password"}
)

// prove sends a request, and returns the header line that answers its challenge.
func (l login) prove(t *testing.T, d *rig.Dialog, method string) string {
	t.Helper()
	refusal := post(d, method, rig.None).Final()
	header := map[int]string{401: "Authorization", 407: "Proxy-Authorization"}[refusal.Status()]
	require.NotEmpty(t, header, "no challenge in\n%s", refusal)
	challenge, err := digest.ParseChallenge(cmp.Or(refusal.Header("WWW-Authenticate"), refusal.Header("Proxy-Authenticate")))
	require.NoError(t, err)
	proof, err := digest.Digest(challenge, digest.Options{Method: method, URI: d.Target, Count: 1, Username: l.name, Password: l.password})
	require.NoError(t, err)
	return header + ": " + proof.String()
}

func (l login) send(t *testing.T, d *rig.Dialog, method string, body rig.Body, lines ...string) *rig.Transaction {
	t.Helper()
	return post(d, method, body, append(lines, l.prove(t, d, method))...)
}

// post is Dialog.Send, but leaves an empty Contact out.
func post(d *rig.Dialog, method string, body rig.Body, lines ...string) *rig.Transaction {
	request := d.Draft(method, body, lines...)
	request.Set("Contact", request.Header("Contact"))
	return d.Post(request)
}

// proxy is the shipped Kamailio configuration among scripted peers.
type proxy struct {
	subnet
	t          *testing.T
	nodes      [2]*rig.Peer
	controller *rig.Controller
}

// launchKamailio runs it under a wrapper command, if one is given. It is killed in the end, because
// after a SIGTERM soon after its start, its main process can hang on a lock.
func launchKamailio(t *testing.T, dir string, wrapper ...string) *daemon {
	command := slices.Concat(wrapper, []string{"kamailio", "-DD", "-E", "-f", dir + "/kamailio.cfg", "-w", dir, "-Y", dir})
	return launchUntil(t, killGroup, dir, command[0], command[1:]...)
}

func writeKamailio(t *testing.T, oldNew ...string) (dir string) {
	dir = t.TempDir()
	for _, name := range []string{"kamailio.cfg", "site.cfg", "radios.cfg", "peers.list"} {
		write(t, dir, name, example(t, "cluster/"+name, oldNew...))
	}
	return dir
}

func startProxy(t *testing.T) *proxy {
	t.Parallel()
	return startProxyAt(t, newSubnet())
}

func startProxyAt(t *testing.T, addresses subnet, wrapper ...string) *proxy {
	p := &proxy{subnet: addresses, t: t}
	p.nodes = [2]*rig.Peer{p.peer(node1, core), p.peer(node2, core)}
	p.controller = rig.NewController(t, p.sip(core), rig.At(p.host(controlling)))
	launchKamailio(t, writeKamailio(t,
		"127.0.10.11:5060", p.nodes[0].Address(), "127.0.10.12:5060", p.nodes[1].Address(),
		"127.0.10.20:5060", p.controller.Address(), "127.0.10", string(p.subnet),
		"@NODE_PASSWORD@", `"`+nodeLogin.password+`"`, "@RADIO_PASSWORD@", `"`+radioLogin.password+`"`,
	), wrapper...).listens(p.sip(access))
	return p
}

// peer opens a peer at one address that sends to one of Kamailio's.
func (p *proxy) peer(from, to int) *rig.Peer {
	return rig.NewPeer(p.t, p.sip(to), rig.ID("morgan"), rig.At(p.host(from)))
}

func (p *proxy) register(node *rig.Peer, user string) {
	p.t.Helper()
	nodeLogin.send(p.t, node.To(rig.ID(user)), "REGISTER", rig.None, "Expires: 60").Expect(200)
}

// nextAtANode waits for a request at whichever node.
func (p *proxy) nextAtANode(method string) (found *rig.Request) {
	p.t.Helper()
	rig.Until(p.t, "a node gets "+method, func() bool {
		for _, node := range p.nodes {
			if found = node.Next(0, func(m *rig.Message) bool { return m.Method() == method }); found != nil {
				break
			}
		}
		return found != nil
	})
	return found
}

// nothingPassed checks that no server has been sent a request with one of these methods.
func (p *proxy) nothingPassed(methods ...string) {
	p.t.Helper()
	for _, server := range []*rig.Peer{p.nodes[0], p.nodes[1], p.controller.Peer} {
		for _, method := range methods {
			require.Nil(p.t, server.Next(0, func(m *rig.Message) bool { return strings.HasPrefix(m.Start, method) }))
		}
	}
}

func TestKamailioHasNoDefaultPassword(t *testing.T) {
	t.Parallel()
	kamailio := launchKamailio(t, writeKamailio(t))
	kamailio.wait()
	require.Error(t, kamailio.err)
	require.Contains(t, read(t, kamailio.output), "parse error")
}

func TestKamailioRoutesByTheUserInTheBody(t *testing.T) {
	p := startProxy(t)
	p.register(p.nodes[0], "dana")
	p.register(p.nodes[1], "morgan")
	plain := rig.GroupCall("morgan").Body()
	xml := func(element string) rig.Body {
		return rig.Body{Type: plain.Type, Text: `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:mcptt-Params>` + element + `</m:mcptt-Params></m:mcpttinfo>`}
	}
	sdp := rig.NewMedia(t, rig.Loopback).SDP()
	for name, body := range map[string]rig.Body{
		"alone":       plain,
		"multipart":   rig.Multipart(sdp, plain),
		"large":       rig.Multipart(sdp, plain.Replace("<mcptt-Params>", "<mcptt-Params>"+strings.Repeat("<!-- -->", 1500))),
		"no wrapper":  xml(`<m:mcptt-request-uri>sip:morgan@example.org</m:mcptt-request-uri>`),
		"white space": xml("<m:mcptt-request-uri>\n <m:mcpttURI> sip:morgan@example.org\n</m:mcpttURI>\n</m:mcptt-request-uri>"),
		"CDATA":       xml(`<m:mcptt-request-uri><m:mcpttURI><![CDATA[sip:morgan@example.org]]></m:mcpttURI></m:mcptt-request-uri>`),
	} {
		for _, method := range []string{"INVITE", "MESSAGE"} {
			t.Log(name, method)
			sent := p.controller.To(rig.ID("dana")).Send(method, body)
			p.nodes[1].Expect(method).Reply(486)
			sent.Expect(486)
		}
	}

	groupInBody := p.controller.To(rig.ID("dana")).Send("MESSAGE", rig.Info{RequestURI: rig.Fire}.Body())
	p.nodes[0].Expect("MESSAGE").Reply(200)
	groupInBody.Expect(200)
	for _, body := range []rig.Body{rig.GroupCall("nobody").Body(), plain.Replace("</", "<"), sdp, rig.None} {
		p.controller.To(rig.ParticipatingURI).Send("INVITE", body).Expect(480)
	}
	p.nothingPassed("INVITE", "MESSAGE")
}

func TestKamailioTriesTheLatestNodeFirst(t *testing.T) {
	p := startProxy(t)
	message := func() *rig.Transaction {
		return p.controller.To(rig.ParticipatingURI).Send("MESSAGE", rig.GroupCall("dana").Body())
	}
	for _, order := range [][2]*rig.Peer{{p.nodes[0], p.nodes[1]}, {p.nodes[1], p.nodes[0]}} {
		earlier, latest := order[0], order[1]
		p.register(earlier, "dana")
		p.register(latest, "dana")
		for _, trouble := range []func(*rig.Request){
			func(*rig.Request) {},
			func(r *rig.Request) { r.Reply(503) },
			func(r *rig.Request) { r.Reply(480, `Warning: 399 node "the user is not signed in"`) },
		} {
			sent := message()
			trouble(latest.Expect("MESSAGE"))
			earlier.Expect("MESSAGE").Reply(200)
			sent.Expect(200)
		}
		unanswered := message()
		latest.Expect("MESSAGE").Reply(480)
		unanswered.Expect(480)
		p.nothingPassed("MESSAGE")
	}
}

func TestKamailioLetsOnlyNodesRegisterUsers(t *testing.T) {
	p := startProxy(t)
	dana := rig.ID("dana")
	p.nodes[0].To(dana).Send("REGISTER", rig.None).Expect(401)
	login{"node", "a guess"}.send(t, p.nodes[0].To(dana), "REGISTER", rig.None).Expect(401)
	p.peer(stranger, core).To(dana).Send("REGISTER", rig.None).Expect(403)
	nodeLogin.send(t, p.peer(stranger, access).To(dana), "REGISTER", rig.None).Expect(401)
	radioLogin.send(t, p.peer(stranger, access).To(dana), "REGISTER", rig.None).Expect(403)
	p.controller.Call(rig.GroupCall("dana")).Invite.Expect(480)
	p.nothingPassed("REGISTER", "INVITE")
}

func TestKamailioAuthenticatesRadios(t *testing.T) {
	p := startProxy(t)
	radio, node := p.peer(stranger, access), p.nodes[0].ContactURI("part")
	radio.To(node).Send("MESSAGE", rig.None).Expect(407)
	for _, wrong := range []login{{"engine", "a guess"}, {"engine", ""}, {"nobody", ""}, {"nobody", "0"}, {"nobody", "<null>"}} {
		wrong.send(t, radio.To(node), "MESSAGE", rig.None).Expect(407)
	}
	inDialog := radio.To(node)
	inDialog.Remote += ";tag=made-up"
	inDialog.Send("BYE", rig.None).Expect(407)
	p.nothingPassed("MESSAGE", "BYE")

	dialog := radio.To(node)
	proof := radioLogin.prove(t, dialog, "MESSAGE")
	sent := dialog.Send("MESSAGE", rig.None, proof, "P-Asserted-Identity: <sip:dana@example.org>", "p-asserted-identity: <tel:+15550100>")
	passed := p.nodes[0].Expect("MESSAGE")
	require.Equal(t, []string{"<sip:engine@example.org>"}, passed.Headers("P-Asserted-Identity"))
	require.NotContains(t, passed.String(), "tel:")
	require.NotContains(t, passed.String(), "Authorization")
	require.Contains(t, passed.Header("Via"), p.host(access)+";")
	passed.Reply(200)
	sent.Expect(200)
	dialog.Send("MESSAGE", rig.None, proof).Expect(407) // A proof is good once.

	sent = p.peer(node1, access).To(radio.ContactURI("engine")).Send("MESSAGE", rig.None)
	radio.Expect("MESSAGE").Reply(200, "P-Asserted-Identity: <sip:dana@example.org>")
	require.Empty(t, sent.Expect(200).Header("P-Asserted-Identity"))
}

func TestKamailioLetsOnlyAControllingFunctionSendAsOne(t *testing.T) {
	p := startProxy(t)
	p.register(p.nodes[0], "dana")
	call := rig.GroupCall("dana")
	rig.NewController(t, p.sip(core), rig.At(p.host(stranger))).Call(call).Invite.Expect(403)
	p.peer(stranger, core).To(rig.ParticipatingURI).Send("MESSAGE", call.Body()).Expect(403)
	focus := rig.NewController(t, p.sip(access), rig.At(p.host(stranger))).NewCall()
	radioLogin.send(t, focus.Dialog, "INVITE", call.Body()).Expect(403)
	p.nothingPassed("INVITE", "MESSAGE")

	// What a node sends goes to the controlling function, whatever it names.
	sent := p.nodes[1].To(p.nodes[0].ContactURI("dana")).Send("MESSAGE", call.Body())
	p.controller.Expect("MESSAGE").Reply(404)
	sent.Expect(404)
}

func TestKamailioIsNoOpenRelay(t *testing.T) {
	p := startProxy(t)
	radio, bystander := p.peer(stranger, access), p.peer(stranger+1, core)
	inDialog := func(from *rig.Peer, target string) *rig.Dialog {
		d := from.To(target)
		d.Remote += ";tag=made-up"
		return d
	}
	node := p.nodes[0].ContactURI("part")
	for _, victim := range []*rig.Peer{bystander, p.controller.Peer, p.peer(node1, core)} {
		target, route := victim.ContactURI("x"), "Route: <sip:"+victim.Address()+";lr>"
		radioLogin.send(t, inDialog(radio, target), "MESSAGE", rig.None).Expect(403)
		radioLogin.send(t, inDialog(radio, node), "MESSAGE", rig.None, route).Expect(403)
		radio.SendRaw(inDialog(radio, target).Draft("ACK", rig.None).String())
		sent := radioLogin.send(t, radio.To(node), "MESSAGE", rig.None, route)
		passed := p.nodes[0].Expect("MESSAGE")
		require.Empty(t, passed.Header("Route"))
		passed.Reply(200)
		sent.Expect(200)
		require.Nil(t, victim.Next(rig.Lull, func(*rig.Message) bool { return true }))
	}
	target := bystander.ContactURI("x")
	for _, sender := range []*rig.Peer{p.peer(stranger, core), p.nodes[0], p.peer(node1, access), p.controller.Peer} {
		inDialog(sender, target).Send("MESSAGE", rig.None).Expect(403)
	}
	p.controller.To(target).Send("MESSAGE", rig.None).Expect(480)
	bystander.ExpectNo("MESSAGE")
}

func TestKamailioTakesARadioToANodeThatServes(t *testing.T) {
	p := startProxy(t)
	sent := radioLogin.send(t, p.peer(stranger, access).To(rig.PreEstablishedURI), "INVITE", rig.None)
	p.nextAtANode("INVITE").Reply(503)
	second := p.nextAtANode("INVITE")
	require.Equal(t, "<sip:engine@example.org>", second.Header("P-Asserted-Identity"))
	require.Contains(t, second.Header("Via"), p.host(access)+";")
	second.Reply(180)
	sent.Provisional()
	sent.Cancel()
	second.ExpectCancel()
	sent.Expect(487)
}
