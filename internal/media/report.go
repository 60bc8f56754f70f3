package media

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/pion/rtcp"
)

// senderReportSize is that of a sender report with no blocks.
const senderReportSize = 28

// sendReport sends one compound packet (RFC 3550 §6.1).
func (s *Speech) sendReport() {
	to := s.reportDestination()
	if !to.IsValid() {
		return
	}
	blocks, allowed := s.reportBlocks()
	if !allowed {
		return
	}
	// A server names one SSRC to the talker and to all listeners, which must not all report under it with one key.
	ssrc := s.SSRC()
	if s.rtcp.isSet() && !s.keyedByHop() {
		ssrc = s.own
	}
	var first rtcp.Packet = &rtcp.ReceiverReport{SSRC: ssrc, Reports: blocks}
	if sent := s.senderReport(ssrc); sent != nil {
		sent.Reports, first = blocks, sent
	}
	datagram, err := rtcp.Marshal([]rtcp.Packet{first, rtcp.NewCNAMESourceDescription(ssrc, s.cname)})
	if err != nil {
		s.engine.drop(DropSendFailed)
		return
	}
	if datagram = s.sealReport(datagram); datagram != nil {
		s.sendTo(datagram, to)
	}
}

func (s *Source) reportBlocks() (blocks []rtcp.ReceptionReport, allowed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.reporting {
		return nil, false
	}
	return s.reception.blocks(time.Now()), true
}

func (s *Source) setReporting(reporting bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reporting = reporting; !reporting {
		s.reception = nil
	}
}

// senderReport is nil unless speech went out under the SSRC in the last two intervals (RFC 3550 §6.3.8).
func (s *sender) senderReport(ssrc uint32) *rtcp.SenderReport {
	o := s.out
	o.mu.Lock()
	defer o.mu.Unlock()
	now, sent := time.Now(), s.track.sent
	silence := now.Sub(o.written)
	if sent.ssrc != ssrc || s.track.opaque || silence > 2*reportInterval {
		return nil
	}
	return &rtcp.SenderReport{
		SSRC: ssrc, NTPTime: ntpTime(now), RTPTime: o.newest.timestamp + ticks(silence, o.origin.name),
		PacketCount: sent.packets, OctetCount: sent.octets,
	}
}

func ntpTime(t time.Time) uint64 {
	const from1900To1970 = 2208988800
	return uint64(t.Unix()+from1900To1970)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

// takeReport notes the time of a sender report, which ours echo so that the peer can measure the round trip.
func (s *Speech) takeReport(datagram []byte, from netip.AddrPort) {
	if datagram = s.openReport(datagram, from); !isCompound(datagram) || !s.admitReport(from) {
		return
	}
	if first, _ := cutRTCP(datagram); typeOf(first) == rtcp.TypeSenderReport && len(first) >= senderReportSize {
		s.Source.mu.Lock()
		defer s.Source.mu.Unlock()
		s.reception.noteSenderReport(binary.BigEndian.Uint32(first[4:]), binary.BigEndian.Uint64(first[8:]), s.readContext.now)
	}
}
