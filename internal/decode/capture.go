package decode

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/ip4defrag"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	pcapngMagic = "\x0a\x0d\x0d\x0a"
	maxFrame    = 1 << 20
)

func isCapture(magic []byte) bool {
	switch string(magic) {
	case pcapngMagic, "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		return true
	}
	return false
}

type frame struct {
	data []byte
	info gopacket.CaptureInfo
	link layers.LinkType
}

// openCapture returns a function that gives the next frame, or io.EOF.
func openCapture(input io.Reader, ng bool) (func() (frame, error), error) {
	if !ng {
		r, err := pcapgo.NewReader(input)
		if err != nil {
			return nil, err
		}
		r.SetSnaplen(maxFrame)
		return func() (frame, error) {
			data, info, err := r.ReadPacketData()
			if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
				err = io.ErrUnexpectedEOF
			}
			return frame{data, info, r.LinkType()}, err
		}, nil
	}
	r, err := pcapgo.NewNgReader(input, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (frame, error) {
		data, info, err := r.ReadPacketData()
		if err != nil {
			return frame{}, err
		}
		link, _ := info.AncillaryData[0].(layers.LinkType)
		return frame{data, info, link}, nil
	}, err
}

// capture reports the messages in UDP datagrams on any port, and passes over all other traffic.
func (d Decoder) capture(input io.Reader, ng bool) (err error) {
	number, found := 0, false
	defer func() {
		if cause := recover(); cause != nil { // A fault in pcapgo should not hide the frames before it.
			err = fmt.Errorf("the capture is damaged after frame %d: %v", number, cause)
		}
	}()
	next, err := openCapture(input, ng)
	if err != nil {
		return fmt.Errorf("the capture's header is damaged: %w", err)
	}
	fragments := ip4defrag.NewIPv4Defragmenter()
	for {
		f, err := next()
		switch {
		case errors.Is(err, io.EOF) && found:
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("none of the capture's %d frames holds a call control, floor control, MBMS or key message", number)
		case err != nil:
			return fmt.Errorf("the capture is cut short or damaged after frame %d: %w", number, err)
		}
		number++
		origin, payload := f.udp(fragments)
		origin.Frame = number
		if _, encrypted := explainSRTCP(origin, payload); encrypted || startsRTCP(payload) && findMessage(payload) >= 0 {
			found = true
			d.datagram(origin, payload)
		} else if d.keyMessages(origin, keysInDatagram(payload)) {
			found = true
		}
	}
}

// udp returns the innermost UDP datagram that the frame holds or completes, if any.
func (f frame) udp(fragments *ip4defrag.IPv4Defragmenter) (origin Entry, payload []byte) {
	origin.Time = f.info.Timestamp.UTC()
	if f.info.CaptureLength < f.info.Length {
		origin.Note = fmt.Sprintf("only %d of the frame's %d octets were captured", f.info.CaptureLength, f.info.Length)
	}
	if f.link == layers.LinkTypeIPv4 || f.link == layers.LinkTypeIPv6 {
		f.link = layers.LinkTypeRaw // The same frames, under the one name that gopacket decodes.
	}
	packet := gopacket.NewPacket(f.data, f.link, gopacket.NoCopy)
	stack := packet.Layers()
	if ip, ok := packet.NetworkLayer().(*layers.IPv4); ok && packet.Layer(gopacket.LayerTypeFragment) != nil {
		whole, err := fragments.DefragIPv4(ip)
		if err != nil || whole == nil {
			return origin, nil
		}
		stack = append(stack, gopacket.NewPacket(whole.Payload, whole.Protocol, gopacket.NoCopy).Layers()...)
	}
	var hosts gopacket.Flow
	for _, layer := range stack {
		switch layer := layer.(type) {
		case gopacket.NetworkLayer:
			hosts = layer.NetworkFlow()
		case *layers.UDP:
			origin.From, origin.To = endpoint(hosts.Src(), layer.SrcPort), endpoint(hosts.Dst(), layer.DstPort)
			payload = layer.Payload
		}
	}
	return origin, payload
}

func endpoint(host gopacket.Endpoint, port layers.UDPPort) string {
	return net.JoinHostPort(host.String(), strconv.Itoa(int(port)))
}
