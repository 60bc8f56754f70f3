package rtc

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
)

// opusParameters asks for mono with in-band FEC, and for next to no packets in
// silence (RFC 7587 §6.1). A bundle must give every m-line the same.
const opusParameters = "minptime=20;useinbandfec=1;usedtx=1;stereo=0;sprop-stereo=0"

type sdpWriter struct{ strings.Builder }

func (w *sdpWriter) line(format string, args ...any) { fmt.Fprintf(w, format+"\r\n", args...) }

// answer writes the SDP for a peer. It negotiates no header extension and no
// RTCP feedback: the SSRCs tell the lines apart, and late speech is of no use.
func (s *Server) answer(o *offer, peer *Peer) string {
	mids := make([]string, len(o.sections))
	for i, section := range o.sections {
		mids[i] = section.mid
	}
	var w sdpWriter
	w.line("v=0\r\no=- %d 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0", rand.Int64())
	w.line("a=ice-lite")
	w.line("a=group:BUNDLE %s", strings.Join(mids, " "))
	for i, section := range o.sections {
		if section.data {
			w.data(s.config.MaxMessage)
		} else {
			w.audio(section, o, peer)
		}
		w.line("a=mid:%s", section.mid)
		w.line("a=ice-ufrag:%s", peer.transport.credentials.UsernameFragment)
		w.line("a=ice-pwd:%s", peer.transport.credentials.Password)
		w.line("a=fingerprint:%s %s", s.fingerprint.Algorithm, strings.ToUpper(s.fingerprint.Value))
		w.line("a=setup:passive")
		if i == 0 {
			for _, candidate := range s.candidates {
				w.line("a=candidate:%s", candidate)
			}
			w.line("a=end-of-candidates")
		}
	}
	return w.String()
}

func (w *sdpWriter) data(maxMessage int) {
	w.line("m=application 9 UDP/DTLS/SCTP webrtc-datachannel")
	w.line("c=IN IP4 0.0.0.0")
	w.line("a=sctp-port:5000")
	w.line("a=max-message-size:%d", maxMessage)
}

func (w *sdpWriter) audio(s section, o *offer, peer *Peer) {
	w.line("m=audio 9 UDP/TLS/RTP/SAVPF %d", s.payloadType)
	w.line("c=IN IP4 0.0.0.0")
	w.line("a=rtcp-mux")
	w.line("a=rtcp-rsize")
	w.line("a=rtpmap:%d opus/48000/2", s.payloadType)
	w.line("a=fmtp:%d %s", s.payloadType, opusParameters)
	w.line("a=ptime:20")
	switch {
	case s.line > 0:
		w.line("a=sendonly")
		w.line("a=msid:line%d line%[1]d", s.line)
		w.line("a=ssrc:%d cname:line%d", peer.lines[s.line-1].ssrc, s.line)
	case o.microphone:
		w.line("a=recvonly")
	default:
		w.line("a=inactive")
	}
}

// candidates ranks UDP above TCP, and the addresses in their order (RFC 8445
// §5.1.2.1, RFC 6544 §4.2).
func candidates(s sockets, advertise []netip.Addr) []string {
	var all []string
	add := func(transport string, preference int, suffix string, local []netip.AddrPort) {
		for _, address := range advertised(local, advertise) {
			priority := preference<<24 | (0xffff-len(all))<<8 | 255
			all = append(all, fmt.Sprintf("%d 1 %s %d %s %d typ host%s",
				len(all)+1, transport, priority, address.Addr(), address.Port(), suffix))
		}
	}
	udp, tcp := s.addresses()
	add("udp", 126, "", udp)
	add("tcp", 90, " tcptype passive", tcp)
	return all
}

func advertised(local []netip.AddrPort, advertise []netip.Addr) []netip.AddrPort {
	if len(local) == 0 || len(advertise) == 0 {
		return local
	}
	public := make([]netip.AddrPort, len(advertise))
	for i, address := range advertise {
		public[i] = netip.AddrPortFrom(address.Unmap(), local[0].Port())
	}
	return public
}
