//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"

	"github.com/pion/dtls/v3"
	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"
)

// peer is a rival's listener: a PeerConnection with one track.
type peer struct {
	*webrtc.PeerConnection
	connected chan struct{}
}

func newPeer(t *trial, s *stream) (*peer, error) {
	settings := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{Writer: io.Discard}}
	settings.SetSRTPProtectionProfiles(dtls.SRTP_AEAD_AES_128_GCM) // What the gateway's consoles get.
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(func(ip net.IP) bool { return ip.Equal(iceAddress.AsSlice()) })
	settings.SetPrflxAcceptanceMinWait(0)
	var engine webrtc.MediaEngine
	wanted := webrtc.RTPCodecParameters{
		RTPCodecCapability: webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2},
		PayloadType:        webrtc.PayloadType(opus.PayloadType),
	}
	if s.g722 {
		wanted.RTPCodecCapability, wanted.PayloadType = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeG722, ClockRate: 8000}, 9
	}
	if err := engine.RegisterCodec(wanted, webrtc.RTPCodecTypeAudio); err != nil {
		return nil, err
	}
	connection, err := webrtc.NewAPI(
		webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(&engine), webrtc.WithInterceptorRegistry(&interceptor.Registry{}),
	).NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	t.atEnd(func() { connection.Close() })
	p := &peer{connection, make(chan struct{}, 1)}
	p.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			signalOnce(p.connected)
		}
	})
	p.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
		for {
			packet, _, err := track.ReadRTP()
			if err != nil {
				return
			}
			s.hear(packet)
		}
	})
	_, err = p.AddTransceiverFromKind(webrtc.RTPCodecTypeAudio, webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
	return p, err
}

// describe sets an offer or answer and returns it with its candidates.
func (p *peer) describe(ctx context.Context, description webrtc.SessionDescription) (string, error) {
	gathered := webrtc.GatheringCompletePromise(p.PeerConnection)
	if err := p.SetLocalDescription(description); err != nil {
		return "", err
	}
	if _, err := receive(ctx, gathered); err != nil {
		return "", err
	}
	return p.LocalDescription().SDP, nil
}

func (p *peer) awaitConnection(ctx context.Context) error {
	if _, err := receive(ctx, p.connected); err != nil {
		return fmt.Errorf("the PeerConnection is %s: %w", p.ConnectionState(), err)
	}
	return nil
}

// plainSDP describes the network side's speech.
func plainSDP(s *stream) string {
	format := s.clip.format
	rtpmap := fmt.Sprintf("a=rtpmap:%d opus/48000/2\r\n", format.PayloadType)
	if format == amrWB {
		rtpmap = fmt.Sprintf("a=rtpmap:%[1]d AMR-WB/16000/1\r\na=fmtp:%[1]d octet-align=1\r\n", format.PayloadType)
	}
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP %d\r\nb=RS:0\r\nb=RR:0\r\n%sa=ptime:20\r\n",
		here.speech.Addr(), here.speech.Port(), format.PayloadType, rtpmap)
}

var mediaLine = regexp.MustCompile(`(?m)^m=(\w+) ([1-9]\d*) `)

// mediaAddress is where an SDP wants one kind of media.
func mediaAddress(sdp, kind string) (netip.AddrPort, error) {
	for _, match := range mediaLine.FindAllStringSubmatch(sdp, -1) {
		if match[1] == kind {
			return netip.ParseAddrPort(loopback.String() + ":" + match[2])
		}
	}
	return netip.AddrPort{}, fmt.Errorf("no %s port in this SDP:\n%s", kind, sdp)
}
