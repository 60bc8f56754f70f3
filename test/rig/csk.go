package rig

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// CSK is a radio's key, with the I_MESSAGE that uploads it. The gateway needs the key set of [ParticipatingURI]:
//
//	g := rig.Start(t, rig.Set("participating.keys.dir", keystest.Domain(t).Dir(rig.ParticipatingURI)))
//	radio := g.ProtectedRadio("bob") // From here on as any other radio.
type CSK struct {
	XMLKey
	Key     mikey.Key
	Message []byte
}

// NewCSK makes a key that a user such as "bob" has signed in the domain of [keystest.Domain].
func NewCSK(t testing.TB, user string) CSK {
	key, message := keystest.Domain(t).Seal(mikey.CSK, ID(user), ParticipatingURI)
	return CSK{XMLKey{uint32(key.ID), key.Secret(), key.Rand(), ID(user), ID(user)}, key, message}
}

// Part is the I_MESSAGE as a part of a body.
func (k CSK) Part() Body { return Body{"application/mikey", string(k.Message)} }

// ProtectedRadio returns a user's radio that has uploaded a new CSK, and has its session established.
func (g *Gateway) ProtectedRadio(user string, options ...PeerOption) *Radio {
	g.t.Helper()
	r := g.NewRadio(user, options...)
	r.Upload(NewCSK(g.t, user)).Expect(200)
	r.Establish()
	return r
}

// Settings are the parts of the PUBLISH that authorises the radio (TS 24.379 §7.2.2).
func (r *Radio) Settings() []Body {
	client := "urn:client:" + r.Address()
	return []Body{
		Info{More: wrapped("mcptt-access-token", "mcpttString", "token") + wrapped("mcptt-client-id", "mcpttString", client)}.Body(),
		{"application/poc-settings+xml", `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="` + client + `"/></poc-settings>`},
	}
}

// Publish sends the radio's Settings and further parts.
func (r *Radio) Publish(more Body, lines ...string) *Transaction {
	r.t.Helper()
	body := Multipart(append(r.Settings(), more)...)
	return r.To(ParticipatingURI).Send("PUBLISH", body, append([]string{"Event: poc-settings"}, lines...)...)
}

// Upload publishes a CSK, and does as Use. The key before it is still accepted.
func (r *Radio) Upload(k CSK, lines ...string) *Transaction {
	r.t.Helper()
	r.Use(append([]CSK{k}, r.CSKs[:min(len(r.CSKs), 1)]...)...)
	return r.Publish(k.Part(), lines...)
}

// Use has the radio seal its XML and its control packets under the first key, and fail the test for any of the
// gateway's that is under none of them. The test sees all of it in the clear. With no key the radio is clear again.
func (r *Radio) Use(keys ...CSK) {
	r.CSKs = keys
	r.ProtectControl(r.ControlCipher())
}

// ControlCipher is for the [Media] of an on-demand call. It is nil without a key.
func (p *Peer) ControlCipher() *Cipher {
	var keys []mikey.Key
	for _, k := range p.CSKs {
		keys = append(keys, k.Key)
	}
	if keys == nil {
		return nil
	}
	return ControlCipher(p.t, keys...)
}

// sealed returns a message as it goes on the wire. A body that the test has signed itself is left alone.
func (p *Peer) sealed(m *Message) *Message {
	kind := m.Header("Content-Type")
	if len(p.CSKs) == 0 || m.Body == "" || strings.Contains(m.Body, SignatureType) {
		return m
	}
	parts := []Body{{kind, m.Body}}
	if strings.HasSuffix(kind, "boundary=rig") {
		parts = nil
		for _, part := range strings.Split(strings.TrimSuffix("\r\n"+m.Body, "\r\n--rig--\r\n"), "\r\n--rig\r\nContent-Type: ")[1:] {
			kind, text, _ := strings.Cut(part, "\r\n\r\n")
			parts = append(parts, Body{kind, text})
		}
	}
	sealed := ParseMessage(m.String()).with(p.CSKs[0].Seal(parts...), nil)
	if strings.HasPrefix(m.Header("Refer-To"), "<cid:") {
		sealed.Set("Content-ID", "")
		sealed.Set("Refer-To", "<cid:part1@rig>")
	}
	return sealed
}

// opened returns a message of the gateway in the clear.
func (p *Peer) opened(m *Message) *Message {
	p.t.Helper()
	if len(p.CSKs) == 0 || !strings.Contains(m.Header("Content-Type")+m.Body, "+xml") {
		return m
	}
	require.NotContains(p.t, m.Body, "<mcpttURI>", "an identity is in the clear")
	for _, k := range p.CSKs[1:] {
		if strings.Contains(m.Body, k.Name()) {
			return k.Open(p.t, m)
		}
	}
	return p.CSKs[0].Open(p.t, m)
}
