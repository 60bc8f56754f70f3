//go:build linux

package mbms

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (c *cell) listeners(users []string) (radios []*radio) {
	c.t.Helper()
	for _, user := range users {
		radios = append(radios, c.listener(user))
	}
	return radios
}

// expectTone waits until a console's line plays a tone.
func expectTone(t *testing.T, line *rig.Line, hertz int) {
	t.Helper()
	for heard := line.Hear(4); rig.Pitch(t, rig.Opus, heard) != hertz; {
		heard = append(heard, line.Hear(1)...)
	}
}

func TestTwentyRadiosHearOneCopy(t *testing.T) {
	c := startCell(t, nil, rig.Users(names(20)...))
	radios, console := c.listeners(names(20)), c.Console("bob", consoleclient.Options{NoAcknowledge: true}).Line(1)
	call := c.call(rig.Fire, radios...)
	consoleLeg := call.add("bob", console.Channel)
	for _, r := range radios {
		r.follow(rig.Fire)
	}

	taken := call.announce(floor.Taken, true)
	require.Equal(t, taken, console.ExpectFloor(floor.Taken))
	taken.AckRequired = false
	for i, r := range radios {
		require.Equal(t, taken, next[floor.Message](t, r.floor))
		ack := call.legs[i].ExpectFloor(floor.Ack)
		require.Equal(t, []any{floor.SourceParticipating, floor.Taken}, []any{*ack.Source, *ack.AckedType})
	}
	consoleLeg.ExpectNoControl() // A console acknowledges for itself.

	frames := call.say(rig.Tone(t, rig.AMRWB, 700, 12)...)
	expectTone(t, console, 700)

	// The burst goes on while one radio's report is under way.
	leaver := radios[0]
	for leaving := leaver.send(report("not-listening", call.identity)); ; {
		if answer := leaving.Peek(0); answer != nil {
			require.Equal(t, 200, answer.Status())
			break
		}
		require.Less(t, len(frames), 750, "the report is not answered")
		frames = append(frames, call.say(rig.Frames(1)...)...)
	}
	afterwards := call.say(rig.Frames(12)...)
	frames = append(frames, afterwards...)
	unicast := leaver.Hear(len(afterwards))
	for !slices.Equal(unicast[len(unicast)-1], frames[len(frames)-1]) {
		unicast = append(unicast, leaver.Hear(1)...)
	}
	require.Equal(t, frames[len(frames)-len(unicast):], unicast)

	idle := call.announce(floor.Idle, false)
	console.ExpectFloor(floor.Idle)
	leaver.ExpectFloor(floor.Idle)
	for _, r := range radios {
		r.speech.expectSpeech(t, talkerSSRC, frames)
		require.Equal(t, idle, next[floor.Message](t, r.floor))
	}
	expectNothingMore(t, radios...)

	for _, leg := range call.legs {
		leg.Bye()
	}
	require.Equal(t, rig.Fire, next[mcmc.Unmap](t, radios[1].floor).Group)
}

func TestMapRepeatsAndSilenceUnmaps(t *testing.T) {
	const t15, t16, t17, c17 = 1500 * time.Millisecond, 100 * time.Millisecond, 150 * time.Millisecond, 4
	c := startCell(t, nil, rig.Set("participating.mbms", rig.Map{"t15": t15.String(), "t16": t16.String(), "t17": t17.String(), "c17": c17}))
	r := c.listener("bob")
	began := time.Now()
	call := c.call(rig.Fire, r)
	r.follow(rig.Fire)
	for range 3 {
		next[mcmc.Map](t, r.general)
	}
	require.GreaterOrEqual(t, time.Since(began), 3*t16)

	// Speech alone keeps the group on the bearer beyond T15.
	call.announce(floor.Taken, false)
	next[floor.Message](t, r.floor)
	frames := call.say(rig.Frames(int(t15/(20*time.Millisecond)) + 10)...)
	fellSilent := time.Now()
	r.speech.expectSpeech(t, talkerSSRC, append(frames, call.say(rig.Frames(1)...)...))
	for sent := range c17 {
		require.Equal(t, rig.Fire, next[mcmc.Unmap](t, r.floor).Group)
		require.GreaterOrEqual(t, time.Since(fellSilent), t15+time.Duration(sent)*t17)
	}
	r.general.discard()
	time.Sleep(2 * t17)
	require.Empty(t, r.general, "Map goes on after Unmap")
	expectNothingMore(t, r)

	call.expectMulticast(r)
	next[mcmc.Map](t, r.general)
}

func TestAnnouncementAndReports(t *testing.T) {
	c := startCell(t, rig.Map{"groups": rig.Fire}, rig.Set("dave.groups", rig.Ops))
	r := c.radio("bob")
	for element, want := range map[string]string{"TMGI": tmgi, "QCI": "65", "mbms-service-areas": "0100010102", "GPMS": "3", "version": "1"} {
		require.Equal(t, want, r.announcement.Element(element), element)
	}
	c.Radio("dave").ExpectNo("MESSAGE") // None of his groups may use the bearer.

	call := c.call(rig.Fire, r)
	sendMalformed := func(status string) {
		good := report(status, call.identity)
		for _, bad := range []rig.Body{
			good.Replace("</mcptt-mbms-usage-info>", ""),
			good.Replace("<version>1<", "<version>2<"),
			good.Replace(status, "perhaps"),
			good.Replace("</TMGI>", "</TMGI><TMGI>xyz</TMGI>"),
			good.Replace("<TMGI>"+tmgi+"</TMGI>", ""),
			good.Replace("session-id", "session"),
			good.Replace("mbms-listening-status", "status"),
		} {
			require.NotEmpty(t, r.send(bad).Expect(400).Warning())
		}
	}
	sendMalformed("listening")
	r.send(report("listening", call.identity).Replace(tmgi, "00000B")).Expect(200)
	r.send(report("listening", "sip:another-call@cf.example.org")).Expect(200)
	call.expectUnicast(r)
	require.Empty(t, r.general)

	r.send(report("listening", call.identity)).Expect(200)
	r.follow(rig.Fire)
	sendMalformed("not-listening")
	call.expectMulticast(r)

	r.send(report("not-listening", "")).Expect(200)
	next[mcmc.Unmap](t, r.floor)
	call.expectUnicast(r)
}

func TestRadiosThatJoinInMidBurst(t *testing.T) {
	c := startCell(t, nil)
	first, late := c.radio("bob"), c.listener("dave")
	call := c.call(rig.Fire, first)
	taken := call.announce(floor.Taken, false)
	first.ExpectFloor(floor.Taken)
	require.Equal(t, call.say(rig.Frames(3)...), first.Hear(3))

	// The bearer takes the burst over with the SSRC that Floor Taken named.
	first.send(report("listening", "")).Expect(200)
	first.follow(rig.Fire)
	first.speech.expectSpeech(t, talkerSSRC, call.say(rig.Frames(3)...))

	// The Floor Taken on the bearer is long gone, so a late entrant gets its own by unicast.
	call.legs[0].SendControl(taken)
	next[floor.Message](t, first.floor)
	call.add(late.user, late.Channel).SendControl(taken)
	require.Equal(t, taken, late.ExpectFloor(floor.Taken))
	late.follow(rig.Fire)
	frames := call.say(rig.Frames(5)...)
	first.speech.expectSpeech(t, talkerSSRC, frames)
	late.speech.expectSpeech(t, talkerSSRC, frames)
	expectNothingMore(t, first, late)
}

func TestCallWithoutAFreeSubchannelStaysOnUnicast(t *testing.T) {
	c := startCell(t, nil)
	bob, dave := c.listener("bob"), c.listener("dave")
	fire, ops := c.call(rig.Fire, bob), c.call(rig.Ops, dave)
	bob.follow(rig.Fire)
	ops.expectUnicast(dave)
	fire.expectMulticast(bob)

	fire.legs[0].Bye()
	next[mcmc.Unmap](t, bob.floor)
	ops.announce(floor.Idle, false)
	require.Equal(t, floor.Idle, next[floor.Message](t, bob.floor).Type)
	dave.follow(rig.Ops)
	ops.expectMulticast(dave)
}

func TestMinListeners(t *testing.T) {
	c := startCell(t, nil, rig.Set("participating.mbms.min_listeners", 2))
	bob, dave := c.listener("bob"), c.radio("dave")
	call := c.call(rig.Fire, bob, dave)
	call.expectUnicast(bob, dave)
	require.Empty(t, bob.general)

	dave.send(report("listening", "")).Expect(200)
	bob.follow(rig.Fire)
	dave.follow(rig.Fire)
	call.expectMulticast(bob, dave)
}

func TestBroadcastCentreGetsWholeIPPackets(t *testing.T) {
	centre := rig.NewSocket(t, rig.Loopback)
	address := netip.AddrPortFrom(netip.MustParseAddr(rig.Loopback), uint16(centre.Port()))
	c := startCell(t, rig.Map{"send_to": address.String(), "ttl": 7}, rig.Set("participating.mbms.t16", "1m"))
	bob, dave := c.listener("bob"), c.listener("dave")
	unwrap := func(group netip.Addr, port uint16) receiver {
		packet := gopacket.NewPacket(centre.Next(rig.Patience), layers.LayerTypeIPv4, gopacket.Default)
		ip, udp := packet.NetworkLayer().(*layers.IPv4), packet.TransportLayer().(*layers.UDP)
		require.NoError(t, udp.SetNetworkLayerForChecksum(ip))
		err, mismatches := packet.VerifyChecksums()
		require.NoError(t, err)
		require.Empty(t, mismatches)
		require.Equal(t, []any{rig.Loopback, group.String(), port, uint8(7)}, []any{ip.SrcIP.String(), ip.DstIP.String(), uint16(udp.DstPort), ip.TTL})
		inner := make(receiver, 1)
		inner <- udp.Payload
		return inner
	}
	call := c.call(rig.Fire, bob, dave)
	require.Equal(t, subchannel, next[mcmc.Map](t, unwrap(generalPurpose.Addr(), generalPurpose.Port())).Subchannel)
	require.Equal(t, call.announce(floor.Taken, false), next[floor.Message](t, unwrap(subchannel.Address, subchannel.FloorPort)))
	for _, frame := range call.say(rig.Frames(5)...) {
		unwrap(subchannel.Address, subchannel.AudioPort).expectSpeech(t, talkerSSRC, [][]byte{frame})
	}
	expectNothingMore(t, bob, dave)
	require.Nil(t, centre.Next(0))
	require.Empty(t, bob.general, "it was also sent by multicast")
}

func TestHostedCall(t *testing.T) {
	c := startCell(t, nil, rig.Hosted(), rig.Users(names(20)...), rig.Set("controlling.floor", rig.Map{"t1": "6s", "t7": "1m"}))
	radios, console := c.listeners(names(20)), c.Console("bob", consoleclient.Options{})
	number := console.Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}).Call
	for _, r := range radios {
		require.Equal(t, mcpc.SessionPrearranged, r.ExpectConnect().Session.Type)
		r.Acknowledge()
	}
	for _, r := range radios {
		r.follow(rig.Fire)
	}
	c.AwaitMetric(21, "mcptt_call_setup_seconds_count")
	// The floor server hears of each answer later, and would send a member who joins in mid-burst another Floor Taken.
	rig.Until(t, "the floor server has all the members", func() bool { return strings.Count(c.Log(), "a participant joined") == 21 })
	takenBy := func(r *radio, user string) (m floor.Message) {
		for m.Type != floor.Taken {
			m = next[floor.Message](t, r.floor)
		}
		require.Equal(t, rig.ID(user), m.GrantedParty)
		return m
	}

	talker := radios[0]
	talker.SendControl(floor.Message{Type: floor.Request})
	ssrc := *talker.SkipToFloor(floor.Granted).AudioSSRC
	for _, r := range radios {
		require.Equal(t, ssrc, *takenBy(r, talker.user).AudioSSRC)
	}
	frames := rig.Tone(t, rig.AMRWB, 900, 15)
	talker.Say(frames...)
	talker.SendControl(floor.Message{Type: floor.Release})
	expectTone(t, console.Line(1), 900)
	for _, r := range radios {
		r.speech.expectSpeech(t, ssrc, frames)
		require.Equal(t, floor.Idle, next[floor.Message](t, r.floor).Type)
	}

	console.Must(protocol.Transmit{Calls: []uint64{number}})
	console.Line(1).SendControl(floor.Message{Type: floor.Request})
	console.Line(1).SkipToFloor(floor.Granted)
	for _, r := range radios {
		takenBy(r, "bob")
		require.Empty(t, r.speech)
	}
	console.Say(rig.Tone(t, rig.Opus, 500, 15)...)
	const rtpHeader = 12
	var heard [][]byte
	for range 10 {
		heard = append(heard, talker.speech.take(t)[rtpHeader:])
	}
	require.Equal(t, 500, rig.Pitch(t, rig.AMRWB, heard))
	for _, r := range radios {
		require.Nil(t, r.NextSpeech(0), "%s has speech by unicast", r.user)
	}
}

func TestOneListenersPermissionIsNotEverybodys(t *testing.T) {
	c := startCell(t, nil)
	bob, dave := c.listener("bob"), c.listener("dave")
	call := c.call(rig.Fire, bob, dave)
	dave.follow(rig.Fire)
	taken := floor.Message{Type: floor.Taken, Sequence: new(uint16(1)), MayRequest: new(false)}
	call.legs[0].SendControl(taken)
	require.Nil(t, next[floor.Message](t, dave.floor).MayRequest)

	taken.Sequence, taken.Indicator = new(uint16(2)), floor.BroadcastCall
	call.legs[0].SendControl(taken)
	require.Equal(t, taken, next[floor.Message](t, dave.floor))
}

func TestAnEarlyRadioGetsOnlyItsFloorFields(t *testing.T) {
	c := startCell(t, nil, rig.Set("bob.dialect", "rel13"))
	bob := c.listener("bob")
	call := c.call(rig.Fire, bob)
	bob.follow(rig.Fire)
	call.legs[0].SendControl(floor.Message{Type: floor.Taken, GrantedParty: rig.ID("alice"), FunctionalAlias: "sip:chief@example.org"})
	taken := next[floor.Message](t, bob.floor)
	require.Equal(t, []string{rig.ID("alice"), ""}, []string{taken.GrantedParty, taken.FunctionalAlias})
}
