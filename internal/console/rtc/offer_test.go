package rtc

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// bundleOnlyOffer has Firefox's shape: the fingerprint in the session, port 0
// after the first m-line, and Opus as 109.
const bundleOnlyOffer = `v=0
o=- 1 0 IN IP4 0.0.0.0
s=-
t=0 0
a=fingerprint:sha-256 AA:BB
a=group:BUNDLE mic one two data
m=audio 9 UDP/TLS/RTP/SAVPF 0 109
a=mid:mic
a=sendonly
a=ice-ufrag:user
a=ice-pwd:0123456789abcdef012345
a=setup:actpass
a=rtpmap:0 PCMU/8000
a=rtpmap:109 opus/48000/2
m=audio 0 UDP/TLS/RTP/SAVPF 109
a=mid:one
a=bundle-only
a=recvonly
a=rtpmap:109 OPUS/48000/2
m=audio 0 UDP/TLS/RTP/SAVPF 109
a=mid:two
a=bundle-only
a=recvonly
a=rtpmap:109 opus/48000/2
m=application 0 UDP/DTLS/SCTP webrtc-datachannel
a=mid:data
a=bundle-only
a=max-message-size:1073741823
`

func listen(t testing.TB, config Config) *Server {
	s, err := Listen(config)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

var unheeded = Handlers{Closed: func(*protocol.Error) {}}

func TestAnswer(t *testing.T) {
	peer, text, err := listen(t, Config{Listen: "127.0.0.1:0"}).Accept(bundleOnlyOffer, 2, true, unheeded)
	require.NoError(t, err)
	require.Equal(t, 2, peer.Lines())
	var answer sdp.SessionDescription
	require.NoError(t, answer.UnmarshalString(text))
	require.Contains(t, text, "a=ice-lite\r\na=group:BUNDLE mic one two data\r\n")
	require.Len(t, answer.MediaDescriptions, 4)
	for i, direction := range []string{"recvonly", "sendonly", "sendonly"} {
		media := answer.MediaDescriptions[i]
		require.Equal(t, "audio 9 UDP/TLS/RTP/SAVPF 109", media.MediaName.String())
		require.True(t, has(media, direction))
		parameters, _ := media.Attribute("fmtp")
		require.Subset(t, strings.Split(parameters, ";"), []string{"useinbandfec=1", "usedtx=1", "stereo=0"})
		require.Contains(t, media.Attributes, sdp.NewAttribute("ptime", "20"))
	}
	require.Contains(t, answer.MediaDescriptions[3].Attributes, sdp.NewAttribute("max-message-size", "16384"))
}

func TestBadOffersNameTheCause(t *testing.T) {
	for _, c := range []struct{ old, new, cause string }{
		{"v=0", "hello", "is not SDP"},
		{"BUNDLE mic one", "BUNDLE mic", "m-line 2 a mid"},
		{"a=mid:two", "a=mid:one", "m-line 3 a mid"},
		{"OPUS/48000/2", "G722/8000", "lacks Opus in m-line 2"},
		{"109 OPUS", "72 OPUS", "lacks Opus in m-line 2"},
		{"m=audio 0", "m=video 0", `m-line for "video"`},
		{"a=recvonly", "a=sendonly", "line 1 recvonly"},
		{"a=ice-pwd", "a=other", "lacks a=ice-pwd"},
		{"a=fingerprint", "a=other", "lacks a=fingerprint"},
		{"actpass", "passive", "a=setup:actpass"},
		{bundleOnlyOffer[strings.Index(bundleOnlyOffer, "m=application"):], "", "no data channels"},
		{bundleOnlyOffer[strings.Index(bundleOnlyOffer, "m=audio 0"):], "", "one more for each line"},
	} {
		_, err := parseOffer(strings.Replace(bundleOnlyOffer, c.old, c.new, 1), 2)
		require.ErrorContains(t, err, c.cause)
		require.Equal(t, protocol.CodeBadRequest, protocol.AsError(err).Code)
	}
	_, err := parseOffer(bundleOnlyOffer, 1)
	require.Equal(t, protocol.CodeLimit, protocol.AsError(err).Code)
}

func FuzzOffer(f *testing.F) {
	f.Add(bundleOnlyOffer)
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := parseOffer(text, 8)
		if err != nil {
			require.ErrorAs(t, err, new(*protocol.Error))
			return
		}
		server := &Server{}
		peer := newPeer(server, offer, unheeded)
		peer.transport = &transport{}
		require.Equal(t, peer.Lines(), strings.Count(server.answer(offer, peer), "\r\na=sendonly\r\n"))
	})
}

func TestCandidates(t *testing.T) {
	s := sockets{
		udp: []*udpSocket{{router: &router{local: netip.MustParseAddrPort("10.0.0.5:8189")}}},
		tcp: []*tcpSocket{{router: &router{local: netip.MustParseAddrPort("10.0.0.5:443")}}},
	}
	require.Equal(t, []string{
		"1 1 udp 2130706431 10.0.0.5 8189 typ host",
		"2 1 tcp 1526726399 10.0.0.5 443 typ host tcptype passive",
	}, candidates(s, nil))
	s.tcp = nil
	require.Equal(t, []string{
		"1 1 udp 2130706431 192.0.2.1 8189 typ host",
		"2 1 udp 2130706175 2001:db8::1 8189 typ host",
	}, candidates(s, []netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")}))
}

func TestUnspecifiedAddressStandsForRealOnes(t *testing.T) {
	loopback := netip.MustParseAddr("127.0.0.9")
	addresses, err := expand(netip.IPv4Unspecified(), []netip.Addr{loopback, loopback})
	require.NoError(t, err)
	require.Contains(t, addresses, loopback)
	for i, address := range addresses {
		require.True(t, address.Is4() && (address.IsGlobalUnicast() || address == loopback), address)
		require.NotContains(t, addresses[:i], address)
	}
}

func TestCertificateOutlivesTheProcess(t *testing.T) {
	require.Equal(t, 9999, listen(t, Config{Listen: "127.0.0.1:0"}).certificate.Expires().Year())
}
