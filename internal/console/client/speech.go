package client

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/transport/v5/packetio"
	"github.com/pion/webrtc/v4"
)

const (
	clockRate  = 48000
	frameTicks = clockRate / 50
	// burstGap is the pause after which a frame starts a new burst.
	burstGap = 200 * time.Millisecond
)

var opus = webrtc.RTPCodecParameters{
	RTPCodecCapability: webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus, ClockRate: clockRate, Channels: 2},
	PayloadType:        111,
}

type microphone struct {
	track *webrtc.TrackLocalStaticRTP

	mu     sync.Mutex
	header rtp.Header
	sentAt time.Time
}

func (c *Client) addTracks() (err error) {
	if c.microphone.track, err = webrtc.NewTrackLocalStaticRTP(opus.RTPCodecCapability, "microphone", "console"); err != nil {
		return err
	}
	_, err = c.connection.AddTransceiverFromTrack(c.microphone.track,
		webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionSendonly})
	for line := 0; line < c.options.Lines && err == nil; line++ {
		_, err = c.connection.AddTransceiverFromKind(webrtc.RTPCodecTypeAudio,
			webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
	}
	return err
}

// SendOpus sends the microphone's next 20 ms frame. The caller keeps the pace;
// after a pause the timestamp follows the clock and the marker is set.
func (c *Client) SendOpus(frame []byte) error {
	if err := c.Err(); err != nil {
		return err
	}
	m := &c.microphone
	m.mu.Lock()
	defer m.mu.Unlock()
	pause := time.Since(m.sentAt)
	m.sentAt = time.Now()
	m.header.Version, m.header.Marker = 2, pause > burstGap
	m.header.SequenceNumber++
	if m.header.Marker {
		m.header.Timestamp += uint32(pause/(20*time.Millisecond)) * frameTicks
	} else {
		m.header.Timestamp += frameTicks
	}
	return m.track.WriteRTP(&rtp.Packet{Header: m.header, Payload: frame})
}

// speechTaps replaces pion's stream buffers, so that a line needs no reader.
func speechTaps(
	onRTP func(int, *rtp.Packet), answer *atomic.Pointer[answered],
) func(packetio.BufferPacketType, uint32) io.ReadWriteCloser {
	return func(kind packetio.BufferPacketType, ssrc uint32) io.ReadWriteCloser {
		line := answer.Load().lines[ssrc]
		if kind != packetio.RTPBufferPacket || line == 0 {
			return &tap{}
		}
		return &tap{line: line, onRTP: onRTP}
	}
}

type tap struct {
	line   int
	onRTP  func(int, *rtp.Packet)
	packet rtp.Packet
}

func (t *tap) Write(packet []byte) (int, error) {
	if t.onRTP != nil && t.packet.Unmarshal(packet) == nil {
		t.onRTP(t.line, &t.packet)
	}
	return len(packet), nil
}

func (*tap) Read([]byte) (int, error) { return 0, io.EOF }
func (*tap) Close() error             { return nil }
