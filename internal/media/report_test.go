package media

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func reportingTo(address netip.AddrPort) Terms {
	return Terms{Send: pcmu, Receive: []codec.Format{pcmu}, Reports: address}
}

// stopSchedule leaves it to the test when a port reports.
func stopSchedule(s *Speech) { s.engine.reports.remove(s) }

// readReport returns the first packet of a valid compound packet.
func (r *remote) readReport() rtcp.Packet {
	r.t.Helper()
	var compound rtcp.CompoundPacket
	require.NoError(r.t, compound.Unmarshal(r.read()))
	cname, err := compound.CNAME()
	require.NoError(r.t, err)
	require.NotEmpty(r.t, cname)
	return compound[0]
}

// requireReportAt has a port report, and checks that only one of the sockets, or none, gets it.
func requireReportAt(s *Speech, want *remote, others ...*remote) {
	stopSchedule(s)
	settle(&s.port)
	s.sendReport()
	if want != nil {
		want.t.Helper()
		want.readReport()
	}
	for _, other := range others {
		other.t.Helper()
		other.requireNothingMore()
	}
}

func TestASilentPortReportsByItselfUntilItCloses(t *testing.T) {
	r := newRig(t)
	s, peer, reports := r.speech(), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	s.Agree(Peer{Address: peer.address}, reportingTo(reports.address))
	require.Equal(t, s.SSRC(), reports.readReport().(*rtcp.ReceiverReport).SSRC)
	peer.requireNothingMore()

	s.Close()
	s.Agree(Peer{Address: peer.address}, reportingTo(reports.address))
	require.Empty(t, r.reports.slotOf)
}

type reportTimes struct{ times chan time.Time }

func (r *reportTimes) sendReport() { r.times <- time.Now() }

func TestReportsComeAtRandomAboutEveryFiveSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, ports, start := &schedule{guard: func(work func()) { work() }}, make([]*reportTimes, 50), time.Now()
		for i := range ports {
			ports[i] = &reportTimes{make(chan time.Time, 100)}
		}
		for range 200 { // A session refresh neither delays nor doubles them.
			for _, p := range ports {
				s.add(p)
			}
			time.Sleep(time.Second)
		}
		for _, p := range ports {
			s.remove(p)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		require.False(t, s.running)

		var gaps []time.Duration
		for _, p := range ports {
			close(p.times)
			last := <-p.times
			require.WithinRange(t, last, start.Add(time.Second), start.Add(3*time.Second))
			for at := range p.times {
				gaps, last = append(gaps, at.Sub(last)), at
			}
		}
		require.InEpsilon(t, 50*200/5, len(gaps), 0.06)
		require.Equal(t, []time.Duration{2500 * time.Millisecond, 7500 * time.Millisecond}, []time.Duration{slices.Min(gaps), slices.Max(gaps)})
	})
}

func TestAReportCountsWhatWasSentAndReceived(t *testing.T) {
	r := newRig(t)
	s, peer, stranger := r.speech(), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.2")
	s.Agree(Peer{Address: peer.address}, reportingTo(peer.address))
	stopSchedule(s)
	s.Forward(s)
	p := (&talker{format: pcmu, ssrc: 7, seq: 65532}).all(speak(t, pcmu, 710, 8))
	p[1][1] = 101 // A telephone event is no loss.
	senderReport := func(ntp uint64) []byte {
		datagram, err := (&rtcp.SenderReport{SSRC: 7, NTPTime: ntp}).Marshal()
		require.NoError(t, err)
		return datagram
	}
	start := time.Now()
	peer.send(s, p[0], p[1], p[2], p[4], p[3], p[7], []byte("not RTP"), senderReport(0x1111222233334444))
	stranger.send(s, senderReport(0x5555666677778888))
	var last packet
	for range 5 {
		last = peer.readRTP()
	}
	settle(&s.port)
	time.Sleep(20 * time.Millisecond)
	s.sendReport()

	sent, took := peer.readReport().(*rtcp.SenderReport), time.Since(start).Seconds()
	require.Equal(t, []uint32{last.ssrc, 5, 5 * 160}, []uint32{sent.SSRC, sent.PacketCount, sent.OctetCount})
	require.InDelta(t, time.Now().Unix(), int64(sent.NTPTime>>32)-2208988800, took+1)
	require.Len(t, sent.Reports, 1)
	block := sent.Reports[0]
	for _, seconds := range []float64{float64(sent.RTPTime-last.timestamp) / 8000, float64(block.Delay) / 65536} {
		require.Greater(t, seconds, 0.019)
		require.Less(t, seconds, took+0.1)
	}
	block.Delay, block.Jitter = 0, 0
	require.Equal(t, rtcp.ReceptionReport{SSRC: 7, FractionLost: 64, TotalLost: 2, LastSequenceNumber: 1<<16 + 3, LastSenderReport: 0x22223333}, block)

	s.SetSSRC(9)
	s.sendReport()
	require.Empty(t, peer.readReport().(*rtcp.ReceiverReport).Reports, "the new SSRC has sent nothing, and nothing came")
	peer.send(s, (&talker{format: pcmu, ssrc: 7, seq: 4, timestamp: 8 * 160}).next(make([]byte, 160)))
	peer.readRTP()
	s.sendReport()
	sent = peer.readReport().(*rtcp.SenderReport)
	require.Equal(t, []uint32{9, 1, 0, 2}, []uint32{sent.SSRC, sent.PacketCount, uint32(sent.Reports[0].FractionLost), sent.Reports[0].TotalLost})
}

func TestASenderThatFallsSilentBecomesAReceiver(t *testing.T) {
	s, _ := newRig(t).leg(pcmu)
	synctest.Test(t, func(t *testing.T) {
		source := NewSource(pcmu, nil)
		source.Forward(s)
		feed(source, (&talker{format: pcmu}).next(make([]byte, 160)))
		time.Sleep(9 * time.Second)
		require.NotNil(t, s.senderReport(s.SSRC()))
		time.Sleep(2 * time.Second)
		require.Nil(t, s.senderReport(s.SSRC()))
	})
}

func TestJitterIsMeasuredWithinBursts(t *testing.T) {
	timed(t, pcmu, pcmu, func(t *testing.T, source *Source, _ *listener, _ *drops) {
		source.setReporting(true)
		for i, p := range (&talker{format: pcmu}).all(speak(t, pcmu, 710, 18)) {
			if i == 9 {
				time.Sleep(time.Minute) // The talker's RTP clock stands still.
			}
			feed(source, p)
			time.Sleep(time.Duration(10+20*(i%2)) * time.Millisecond)
		}
		blocks, _ := source.reportBlocks()
		require.InDelta(t, 80*(1-math.Pow(15.0/16, 16)), blocks[0].Jitter, 1, "16 packets, each 10 ms off")
	})
}

func TestFiguresAreKeptForTheLatestTalkersAndSurviveAStray(t *testing.T) {
	var r reception
	for _, ssrc := range []uint32{1, 2, 3, 4, 1, 5} {
		r.count(&packet{ssrc: ssrc})
	}
	var reported []uint32
	for _, block := range r.blocks(time.Now()) {
		reported = append(reported, block.SSRC)
		require.Zero(t, block.TotalLost, "a duplicate is no loss")
	}
	require.Equal(t, []uint32{5, 1, 4, 3}, reported)

	after := func(numbers ...uint16) []uint32 {
		for _, seq := range numbers {
			r.count(&packet{ssrc: 5, seq: seq})
		}
		block := r.blocks(time.Now())[0]
		return []uint32{block.LastSequenceNumber, block.TotalLost}
	}
	require.Equal(t, []uint32{3, 1}, after(1, 20000, 3))
	require.Equal(t, []uint32{40002, 0}, after(40000, 40001, 40002), "the talker started again")
}

func TestNoReportIsSentIfDeclinedOrBesideProtectedSpeech(t *testing.T) {
	r := newRig(t)
	s, peer := r.speech(), newRemote(t, "127.0.0.1")
	s.Agree(Peer{Address: peer.address}, reportingTo(peer.address))
	s.SetPeer(Peer{Address: peer.address}, pcmu)
	require.Empty(t, r.reports.slotOf)
	requireReportAt(s, nil, peer)

	s.Agree(Peer{Address: peer.address}, reportingTo(peer.address))
	s.SetProtected(true)
	requireReportAt(s, nil, peer)
	s.SetProtected(false)
	requireReportAt(s, peer)
}

func TestMultiplexedReportsFollowTheSpeechAndNeverLeadIt(t *testing.T) {
	s, inSDP, translated := newRig(t).speech(), newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.1")
	s.Agree(Peer{Address: inSDP.address, Signalling: loopback}, reportingTo(inSDP.address))
	translated.send(s, receiverReport)
	requireReportAt(s, inSDP, translated)
	translated.send(s, (&talker{format: pcmu}).next(nil))
	requireReportAt(s, translated, inSDP)
}

func TestThePortForReportsBehindNATIsLearntApartFromTheSpeech(t *testing.T) {
	r := newRig(t)
	s, inSDP, reportsInSDP, stranger := r.speech(), newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.3")
	speech, reports, neighbour := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	peer, l := Peer{Address: inSDP.address, Signalling: loopback}, latching{port: &s.port, valid: (&talker{format: pcmu}).next(nil)}
	s.Agree(peer, reportingTo(reportsInSDP.address))
	requireReportAt(s, reportsInSDP)

	l.requireLatch(speech, speech)
	stranger.send(s, receiverReport)
	speech.send(s, receiverReport)
	neighbour.send(s, floorMessage, receiverReport[:7])
	requireReportAt(s, nil, reportsInSDP, stranger, speech, neighbour)

	reports.send(s, receiverReport)
	neighbour.send(s, receiverReport)
	requireReportAt(s, reports, neighbour)

	s.Agree(peer, reportingTo(reportsInSDP.address))
	requireReportAt(s, reports)
	neighbour.send(s, receiverReport)
	requireReportAt(s, neighbour, reports)
	l.requireLatch(speech)
	require.Empty(t, r.dropped.counts)
}

func TestWithoutNATReportsGoWhereSDPSays(t *testing.T) {
	s, peer, reports, sending := newRig(t).speech(), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	s.Agree(Peer{Address: peer.address, Signalling: loopback}, reportingTo(reports.address))
	sending.send(s, receiverReport)
	requireReportAt(s, reports, sending)
}

func TestReportsGoToThePairThatICENominatesForThem(t *testing.T) {
	s, inSDP, reportsInSDP := newRig(t).speech(), newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.2")
	speech, reports, ice := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), NewICE()
	s.Agree(Peer{Address: inSDP.address, Signalling: loopback, ICE: ice}, reportingTo(reportsInSDP.address))
	stopSchedule(s)
	nominate := func(from *remote, component byte) {
		from.send(s, stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername(ice.Ufrag+":peer"),
			stun.RawAttribute{Type: stun.AttrPriority, Value: []byte{0x6e, 0xff, 0xff, -component}},
			stun.RawAttribute{Type: stun.AttrUseCandidate}, stun.NewShortTermIntegrity(ice.Password)).Raw)
		require.True(t, isSTUN(from.read()))
	}
	nominate(speech, 1)
	reports.send(s, receiverReport)
	requireReportAt(s, nil, reports, reportsInSDP, speech)
	nominate(reports, 2)
	requireReportAt(s, reports, speech)
	latching{port: &s.port}.requireLatch(speech)
}
