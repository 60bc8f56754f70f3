package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const (
	loopback    = "127.0.0.1"
	ssrc        = 0x51505151
	toneHertz   = 600
	toneFrames  = 50
	maxDatagram = 1500
)

// amrWB is the format that call.xml offers.
var amrWB = codec.Format{Name: codec.AMRWB, PayloadType: 96}

// media is the media plane of one call. The caller sounds a tone for a second; after that the console may talk.
type media struct {
	caller        string
	speech, floor *net.UDPConn
	encoder       codec.Encoder
	decoder       codec.Decoder
	running       sync.WaitGroup
	heard         sound
}

func openMedia(caller string) (*media, error) {
	address := &net.UDPAddr{IP: net.ParseIP(loopback)}
	m := &media{caller: caller}
	var errs [4]error
	m.speech, errs[0] = net.ListenUDP("udp", address)
	m.floor, errs[1] = net.ListenUDP("udp", address)
	m.encoder, errs[2] = codec.NewEncoder(amrWB)
	m.decoder, errs[3] = codec.NewDecoder(amrWB)
	return m, errors.Join(errs[:]...)
}

func portOf(socket *net.UDPConn) string {
	return strconv.Itoa(int(netip.MustParseAddrPort(socket.LocalAddr().String()).Port()))
}

func (m *media) start(speechPeer, floorPeer netip.AddrPort) {
	m.running.Go(m.listen)
	m.running.Go(func() {
		m.sendFloor(floorPeer, floor.Message{Type: floor.Taken, GrantedParty: m.caller})
		m.soundTone(speechPeer)
		m.sendFloor(floorPeer, floor.Message{Type: floor.Idle})
		m.serveFloor(floorPeer)
	})
}

// close ends the call's media, and returns what the console said.
func (m *media) close() sound {
	_, _ = m.speech.Close(), m.floor.Close()
	m.running.Wait()
	m.encoder.Close()
	m.decoder.Close()
	return m.heard
}

func (m *media) soundTone(peer netip.AddrPort) {
	tick := time.NewTicker(codec.FrameDuration)
	defer tick.Stop()
	samples := make([]int16, codec.FrameSamples)
	for n := range samples {
		samples[n] = int16(10000 * math.Sin(2*math.Pi*toneHertz*float64(n)/codec.SampleRate))
	}
	for frame := range uint16(toneFrames) {
		header := rtp.Header{
			Version: 2, Marker: frame == 0, PayloadType: amrWB.PayloadType, SSRC: ssrc,
			SequenceNumber: frame, Timestamp: uint32(frame) * codec.FrameSamples,
		}
		send(m.speech, peer, rtp.Packet{Header: header, Payload: m.encoder.Encode(nil, samples)})
		<-tick.C
	}
}

// serveFloor is the least of floor servers: with one participant, every request is granted.
func (m *media) serveFloor(peer netip.AddrPort) {
	receive(m.floor, func(datagram []byte) {
		message, err := floor.Unmarshal(datagram)
		switch {
		case err != nil:
			fmt.Println(err)
		case message.Type == floor.Request:
			fmt.Println("The console has the floor.")
			m.sendFloor(peer, floor.Message{Type: floor.Granted, Duration: new(uint16(30))})
		case message.Type == floor.Release:
			fmt.Println("The console released the floor.")
			m.sendFloor(peer, floor.Message{Type: floor.Idle})
		}
	})
}

func (m *media) listen() {
	receive(m.speech, func(datagram []byte) {
		var packet rtp.Packet
		err := packet.Unmarshal(datagram)
		if err == nil && packet.PayloadType == amrWB.PayloadType {
			m.heard, err = m.decoder.Decode(m.heard, packet.Payload)
		}
		if err != nil {
			fmt.Println(err)
		}
	})
}

func (m *media) sendFloor(peer netip.AddrPort, message floor.Message) {
	message.SSRC = ssrc
	send(m.floor, peer, message)
}

func send(socket *net.UDPConn, peer netip.AddrPort, packet interface{ Marshal() ([]byte, error) }) {
	datagram, err := packet.Marshal()
	if err == nil {
		_, err = socket.WriteToUDPAddrPort(datagram, peer)
	}
	if err != nil && !errors.Is(err, net.ErrClosed) {
		fmt.Println(err)
	}
}

// receive handles datagrams until the socket is closed.
func receive(socket *net.UDPConn, handle func([]byte)) {
	buffer := make([]byte, maxDatagram)
	for {
		n, err := socket.Read(buffer)
		if err != nil {
			return
		}
		handle(buffer[:n])
	}
}

// sound is mono, 16-bit, at codec.SampleRate.
type sound []int16

func (s sound) seconds() float64 { return float64(len(s)) / codec.SampleRate }

func (s sound) wav() []byte {
	const pcm, channels, bits = 1, 1, 16
	size := uint32(min(2*len(s), math.MaxInt32)) //nolint:gosec // Bounded on this line.
	var file []byte
	for _, field := range []any{
		[]byte("RIFF"), 36 + size, []byte("WAVEfmt "), uint32(16), []uint16{pcm, channels},
		[]uint32{codec.SampleRate, codec.SampleRate * bits / 8}, []uint16{bits / 8, bits},
		[]byte("data"), size, []int16(s),
	} {
		file, _ = binary.Append(file, binary.LittleEndian, field) // Every field has a fixed size.
	}
	return file
}
