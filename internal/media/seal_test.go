package media

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func farEnd(key mikey.Key) *protect.Channel {
	c := &protect.Channel{}
	c.Use(protect.NewControl(mikey.Fixed{key}))
	return c
}

func TestAControlPortWithKeysPassesOnlyWhatIsSealed(t *testing.T) {
	r, csk, received := newRig(t), mikey.NewKey(mikey.CSK), make(chan []byte, 9)
	control, err := r.OpenControl(loopback, 0, func(datagram []byte) { received <- datagram })
	require.NoError(t, err)
	defer control.Close()
	keys, far := keysOf(csk), farEnd(csk)
	inSDP, translated := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	control.SetKeys(protect.NewControl(keys))
	control.SetPeer(Peer{Address: inSDP.address, Signalling: loopback})
	sealed := sealAll(t, far.Seal, [][]byte{floorMessage, receiverReport})
	forged := bytes.Clone(sealed[0])
	forged[9]++

	newRemote(t, "127.0.0.1").send(control, floorMessage, forged)
	inSDP.send(control, floorMessage, forged, receiverReport)
	translated.send(control, sealed[1], sealed[0], sealed[0])
	settle(&control.port)
	require.Len(t, received, 1)
	require.Equal(t, floorMessage, <-received)
	require.Equal(t, map[string]int{DropStranger: 2, "control_unprotected": 1, "control_forged": 1, "control_replayed": 1}, r.dropped.counts)

	control.Send(floorMessage)
	opened, err := far.Open(translated.read(), time.Now())
	require.NoError(t, err)
	require.Equal(t, floorMessage[8:], opened[8:])
	keys.set()
	control.Send(floorMessage)
	translated.requireNothingMore()
	require.Equal(t, 1, r.dropped.of("control_unsealed"))
}

func TestReportsGoUnderTheControlKeyAndAnSSRCThatNobodyNamed(t *testing.T) {
	r, spk := newRig(t), mikey.NewKey(mikey.SPK)
	s, peer, far := r.speech(), newRemote(t, "127.0.0.1"), farEnd(spk)
	s.SetReportKeys(protect.NewControl(mikey.Fixed{spk}))
	s.SetProtected(true)
	s.Agree(Peer{Address: peer.address}, reportingTo(peer.address))
	own := s.SSRC()
	s.SetSSRC(own + 1)
	s.sendReport()
	opened, err := far.Open(peer.read(), time.Now())
	require.NoError(t, err)
	require.True(t, isCompound(opened))
	require.Equal(t, own, binary.BigEndian.Uint32(opened[4:]))

	peer.tell(s, receiverReport, sealAll(t, far.Seal, [][]byte{receiverReport})[0])
	require.Equal(t, map[string]int{DropUnprotected: 1}, r.dropped.counts)
}

func TestAHopsKeysProtectItsReports(t *testing.T) {
	r, ours, theirs := newRig(t), protect.NewHopSealer(sdes.Suites()[3]), protect.NewHopSealer(sdes.Suites()[3])
	s, peer := r.speech(), newRemote(t, "127.0.0.1")
	s.SetReportKeys(protect.NewControl(mikey.Fixed{mikey.NewKey(mikey.SPK)}))
	s.SetHopKeys(ours, protect.NewHopOpener(theirs.Crypto(1)))
	s.Agree(Peer{Address: peer.address}, reportingTo(peer.address))
	s.sendReport()
	opened, err := protect.NewHopOpener(ours.Crypto(1)).OpenReport(peer.read(), time.Now())
	require.NoError(t, err)
	require.True(t, isCompound(opened))

	peer.tell(s, receiverReport, sealAll(t, theirs.SealReport, [][]byte{receiverReport})[0])
	require.Equal(t, map[string]int{DropUnprotected: 1}, r.dropped.counts)
}
