package decode

import (
	"errors"
	"fmt"
	"io"
	"net/netip"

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

// datagram is a UDP datagram, or one SIP message from a TCP connection.
type datagram struct {
	origin   Entry
	from, to netip.AddrPort
	payload  []byte
	// rawIP is the link type of the gateway's own trace.
	rawIP bool
}

// capture reports the messages on any port, and passes over all other traffic.
func (d Decoder) capture(input io.Reader, ng bool) error {
	found := false
	frames, err := readCapture(input, ng, func(in datagram) {
		origin, payload := in.origin, in.payload
		origin.From, origin.To = in.from.String(), in.to.String()
		if _, encrypted := explainSRTCP(origin, payload); encrypted || holdsControl(payload) {
			found = true
			d.datagram(origin, payload)
		} else if d.keyMessages(origin, keysInDatagram(payload)) {
			found = true
		}
	})
	if err == nil && !found {
		return fmt.Errorf("none of the capture's %d frames holds a call control, floor control, MBMS or key message", frames)
	}
	return err
}

func holdsControl(payload []byte) bool { return startsRTCP(payload) && findMessage(payload) >= 0 }

// readCapture reports each datagram in turn, and counts the frames.
func readCapture(input io.Reader, ng bool, report func(datagram)) (number int, err error) {
	defer func() {
		if cause := recover(); cause != nil { // A fault in pcapgo should not hide the frames before it.
			err = fmt.Errorf("the capture is damaged after frame %d: %v", number, cause)
		}
	}()
	next, err := openCapture(input, ng)
	if err != nil {
		return 0, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	fragments, tcp := ip4defrag.NewIPv4Defragmenter(), newConnections(report)
	defer tcp.assembler.FlushAll()
	for {
		f, err := next()
		if errors.Is(err, io.EOF) {
			return number, nil
		} else if err != nil {
			return number, fmt.Errorf("the capture is cut short or damaged after frame %d: %w", number, err)
		}
		number++
		in := datagram{origin: Entry{Frame: number, Time: f.info.Timestamp.UTC()}, rawIP: f.link == layers.LinkTypeRaw}
		if f.info.CaptureLength < f.info.Length {
			in.origin.Note = fmt.Sprintf("only %d of the frame's %d octets were captured", f.info.CaptureLength, f.info.Length)
		}
		switch hosts, transport := f.innermost(fragments); layer := transport.(type) {
		case *layers.UDP:
			in.from, in.to, in.payload = endpoint(hosts.Src(), layer.SrcPort), endpoint(hosts.Dst(), layer.DstPort), layer.Payload
			report(in)
		case *layers.TCP:
			in.from, in.to, in.rawIP = endpoint(hosts.Src(), layer.SrcPort), endpoint(hosts.Dst(), layer.DstPort), false
			tcp.add(in, hosts, layer)
		}
	}
}

// innermost returns the innermost UDP datagram or TCP segment that the frame holds or completes, if any.
func (f frame) innermost(fragments *ip4defrag.IPv4Defragmenter) (hosts gopacket.Flow, transport gopacket.Layer) {
	if f.link == layers.LinkTypeIPv4 || f.link == layers.LinkTypeIPv6 {
		f.link = layers.LinkTypeRaw // The same frames, under the one name that gopacket decodes.
	}
	packet := gopacket.NewPacket(f.data, f.link, gopacket.NoCopy)
	stack := packet.Layers()
	if ip, ok := packet.NetworkLayer().(*layers.IPv4); ok && packet.Layer(gopacket.LayerTypeFragment) != nil {
		whole, err := fragments.DefragIPv4(ip)
		if err != nil || whole == nil {
			return hosts, nil
		}
		stack = append(stack, gopacket.NewPacket(whole.Payload, whole.Protocol, gopacket.NoCopy).Layers()...)
	}
	var network gopacket.Flow
	for _, layer := range stack {
		switch layer := layer.(type) {
		case gopacket.NetworkLayer:
			network = layer.NetworkFlow()
		case *layers.UDP, *layers.TCP:
			hosts, transport = network, layer
		}
	}
	return hosts, transport
}

func endpoint[Port ~uint16](host gopacket.Endpoint, port Port) netip.AddrPort {
	address, _ := netip.AddrFromSlice(host.Raw())
	return netip.AddrPortFrom(address.Unmap(), uint16(port))
}
