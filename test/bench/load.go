//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// side is the addresses at which a process of the benchmark plays the network.
type side struct{ sip, speech, floor netip.AddrPort }

func sideAt(port uint16) side {
	return side{netip.AddrPortFrom(loopback, port), netip.AddrPortFrom(loopback, port+2), netip.AddrPortFrom(loopback, port+4)}
}

var (
	askersSide = sideAt(5080)
	here       = sideAt(5070)
)

func listenUDP(address netip.AddrPort) (*net.UDPConn, error) {
	return net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
}

// talk sends every stream's speech while during runs, and then checks what arrived.
func talk(ctx context.Context, streams []*stream, during func() error) error {
	conn, err := listenUDP(here.speech)
	if err != nil {
		return err
	}
	defer conn.Close()
	talking, stop := context.WithCancel(ctx)
	sent := make(chan error)
	go func() { sent <- pace(talking, conn, streams) }()
	err = during()
	stop()
	if err = errors.Join(err, <-sent); err != nil {
		return err
	}
	return verify(ctx, streams)
}

// pace spreads the talkers over slots of 1 ms. The legs of one talker are sent together, as a server would.
func pace(ctx context.Context, conn *net.UDPConn, streams []*stream) error {
	var slots [codec.FrameDuration / time.Millisecond][]*stream
	for _, s := range streams {
		slot := s.clip.talker % len(slots)
		slots[slot] = append(slots[slot], s)
	}
	buffer := make([]byte, 1500)
	for tick, start := 0, time.Now(); ctx.Err() == nil; tick++ {
		time.Sleep(time.Until(start.Add(time.Duration(tick) * time.Millisecond)))
		for _, s := range slots[tick%len(slots)] {
			packet, err := s.next(buffer)
			if err != nil {
				return err
			}
			if _, err := conn.WriteToUDPAddrPort(packet, s.to); err != nil {
				return err
			}
		}
	}
	return nil
}

func delivered(streams []*stream) (packets int) {
	for _, s := range streams {
		packets += s.count()
	}
	return packets
}

var errOverloaded = errors.New("it did not keep up")

// verify wants 99% of the packets, allowing each stream the one that a transcoder may still hold.
func verify(ctx context.Context, streams []*stream) error {
	sent := 0
	for _, s := range streams {
		sent += s.sent
	}
	return eventually(ctx, 3*time.Second, func() error {
		if got := delivered(streams); got < sent*99/100-len(streams) {
			return fmt.Errorf("%w: only %d of %d packets arrived", errOverloaded, got, sent)
		}
		for _, s := range streams {
			if err := s.verify(); err != nil {
				return fmt.Errorf("stream %d: %w", s.id, err)
			}
		}
		return nil
	})
}

// holdCollector keeps this process's garbage collector out of a timing. It would stall the clients and take the cores
// that the subject needs, as real clients on their own machines do not.
func holdCollector() (release func()) {
	runtime.GC()
	percent := debug.SetGCPercent(-1)
	return func() { debug.SetGCPercent(percent) }
}

// percentile is by nearest rank, in milliseconds.
func percentile(times []time.Duration, percent int) float64 {
	slices.Sort(times)
	return times[(len(times)*percent+99)/100-1].Seconds() * 1000
}
