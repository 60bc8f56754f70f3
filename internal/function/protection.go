package function

import (
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Protection says how the hop to one peer is protected.
type Protection struct {
	// Peer names it in logs and in status, as in "server sip:cf@example.org".
	Peer string
	// Keys are its CSKs or SPKs, and nil if it has none. They are asked for each message and packet.
	Keys mikey.Keys
	// Ours and Theirs are as in [xmlprotect.Options].
	Ours   string
	Theirs []string
	gatewayconfig.Measures
	SDES bool
	// NamesEmergency, if set, judges a request that fails in place of the host, which hurries each encrypted REFER.
	NamesEmergency func(*sipua.Message) bool
}

// Hop protects all that passes between a function and one peer. It is the [sipua.Envelope] of the peer's requests and
// of ours. A nil Hop protects nothing. It belongs to the loop.
type Hop struct {
	base       *Base
	protection Protection
	xml        *xmlprotect.Hop // Nil without keys.
	keys       currentKeys
	control    *protect.Control // Made for the first stream.
	failures   failures
}

// NewHop returns a hop.
func (b *Base) NewHop(p Protection) *Hop {
	h := &Hop{base: b, failures: newFailures()}
	h.Set(p)
	return h
}

// Set changes the protection, for the hop's dialogs too. Their streams follow a change of keys, but a stream that
// began with or without protection stays so.
func (h *Hop) Set(p Protection) {
	h.protection, h.xml, h.failures.count = p, nil, 0
	if p.Keys != nil {
		h.keys.Store(&p.Keys)
		h.xml = xmlprotect.New(xmlprotect.Options{Keys: p.Keys, Ours: p.Ours, Theirs: p.Theirs, Encrypt: p.Encrypt, Sign: p.Sign})
	}
}

// ServerProtection reads the configuration of a hop between two servers, which have these URIs.
func ServerProtection(config gatewayconfig.ServerProtection, ours string, theirs ...string) Protection {
	p := Protection{Peer: "server " + strings.Join(theirs, " or "), Ours: ours, Theirs: theirs, Measures: config.Measures, SDES: config.SDES}
	if len(config.SPK) == 0 {
		return p
	}
	keys := mikey.Fixed{}
	for _, secret := range config.SPK {
		// Only a key whose file was missing at a restart fails here. The hop then refuses, and does not go clear.
		if key, err := mikey.ParseKey(secret.Reveal()); err == nil {
			keys = append(keys, key)
		}
	}
	p.Keys = keys
	return p
}

// CheckSpeech reports why the hop cannot take a first offer that has passed [stream.Check]. Opaque means that the call's
// speech is protected end to end.
func (h *Hop) CheckSpeech(offer sdp.Description, opaque bool) error {
	if h == nil || !h.protection.SDES {
		return nil
	}
	return stream.CheckSDES(offer, opaque)
}

// Apply protects a new stream's floor control, MCPC and RTCP, and its speech if the hop has SDES. It comes before the
// first offer or answer.
func (h *Hop) Apply(s *stream.Stream) {
	if h != nil && h.protection.SDES {
		s.DemandSDES()
	}
	if !h.keyed() || !h.protection.Control {
		return
	}
	if h.control == nil {
		h.control = protect.NewControl(&h.keys)
	}
	s.SetControlKeys(h.control)
}

func (h *Hop) keyed() bool { return h != nil && h.xml != nil }

// ProtectsXML reports whether the peer must name a key in its requests.
func (h *Hop) ProtectsXML() bool { return h.keyed() && (h.protection.Encrypt || h.protection.Sign) }

// Holds reports whether the peer may use a key.
func (h *Hop) Holds(id mikey.KeyID) bool {
	if !h.keyed() {
		return false
	}
	_, held := h.protection.Keys.Receiving(id)
	return held
}

// OpenRequest puts a request outside a dialog in the clear, and protects its responses and its dialog. A refusal has
// been logged and counted.
func (h *Hop) OpenRequest(in *sipua.Incoming) *mcptt.Refusal {
	if h == nil {
		return nil
	}
	return RefusalOf(in.Open(h))
}

// RefusalOf gives an envelope's refusal in the shared terms. It keeps nil.
func RefusalOf(r *sipua.Refusal) *mcptt.Refusal {
	switch {
	case r == nil:
		return nil
	case r.Warning == mcptt.IntegrityFailed.Warning:
		return mcptt.IntegrityFailed
	case r.Warning == mcptt.NotDecrypted.Warning:
		return mcptt.NotDecrypted
	}
	return &mcptt.Refusal{Status: r.Status, Warning: r.Warning, Code: mcptt.CodeBadRequest}
}
