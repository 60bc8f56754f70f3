package media

import (
	"crypto/rand"
	"net/netip"
	"strings"

	"github.com/pion/stun/v4"
)

// ICE is our own ice-ufrag and ice-pwd. A lite agent sends no checks, so it needs none of the peer's.
type ICE struct{ Ufrag, Password string }

// NewICE returns random credentials (RFC 8839 §5.4).
func NewICE() ICE { return ICE{Ufrag: rand.Text()[:8], Password: rand.Text()} }

// isSTUN tells STUN from RTP and RTCP (RFC 7983 §7).
func isSTUN(datagram []byte) bool {
	return len(datagram) > 0 && datagram[0] < 4 && stun.IsMessage(datagram)
}

// answerCheck is the whole of ICE-lite (RFC 8445 §7.3). A check that fails gets no answer, so that a stranger cannot
// bounce traffic off the port.
func (p *port) answerCheck(datagram []byte, from netip.AddrPort) {
	request := &stun.Message{}
	if stun.Decode(datagram, request) != nil {
		p.engine.drop(DropMalformed)
		return
	}
	if request.Type.Class == stun.ClassIndication {
		return // A keep-alive.
	}
	ice, ok := p.authenticate(request, from)
	if !ok {
		p.engine.drop(DropICE)
		return
	}
	response, err := stun.Build(stun.NewTransactionIDSetter(request.TransactionID), stun.BindingSuccess,
		&stun.XORMappedAddress{IP: from.Addr().AsSlice(), Port: int(from.Port())},
		stun.NewShortTermIntegrity(ice.Password), stun.Fingerprint)
	if err != nil || !p.socket.send(response.Raw, from) {
		p.engine.drop(DropSendFailed)
	}
}

func (p *port) authenticate(request *stun.Message, from netip.AddrPort) (ICE, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ice := p.trust.ICE
	var username stun.Username
	if ice.Password == "" || request.Type != stun.BindingRequest || username.GetFrom(request) != nil ||
		!strings.HasPrefix(username.String(), ice.Ufrag+":") || stun.NewShortTermIntegrity(ice.Password).Check(request) != nil {
		return ICE{}, false
	}
	if nominate := signed(request, stun.AttrUseCandidate); !checksRTCP(request) {
		p.trust.pass(from, nominate)
	} else if p.reportTrust != nil {
		p.reportTrust.pass(from, nominate)
	}
	return ice, true
}

// signed reports whether an attribute is there and is covered by MESSAGE-INTEGRITY (RFC 8489 §14.5).
func signed(request *stun.Message, wanted stun.AttrType) bool {
	for _, attribute := range request.Attributes {
		if attribute.Type == wanted || attribute.Type == stun.AttrMessageIntegrity {
			return attribute.Type == wanted
		}
	}
	return false
}

// checksRTCP reports whether a check is for component 2, which must not draw the speech to itself. A priority ends
// in 256 less the component (RFC 8445 §5.1.2.1).
func checksRTCP(request *stun.Message) bool {
	priority, err := request.Get(stun.AttrPriority)
	return err == nil && len(priority) == 4 && priority[3] == 256-2
}
