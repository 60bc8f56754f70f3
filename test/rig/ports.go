package rig

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// Loopback is where the rig listens unless it is told otherwise.
const Loopback = "127.0.0.1"

// FreeAddress returns a loopback address whose port is free for UDP and TCP until
// the test ends. The port lies below the media and ephemeral ranges, and the one
// beneath it is held so that tests in other processes pass it over.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 1000 {
		port := 10000 + 2*rand.IntN(5000)
		claim, err := net.Listen("tcp", net.JoinHostPort(Loopback, strconv.Itoa(port)))
		if err != nil {
			continue
		}
		if address := net.JoinHostPort(Loopback, strconv.Itoa(port+1)); isFree(address) {
			t.Cleanup(func() { claim.Close() })
			return address
		}
		claim.Close()
	}
	t.Fatal("no port from 10000 to 19999 is free")
	return ""
}

// isFree asks for TCP by connecting: a listener of ours could live on for a
// moment in a child that another test is forking.
func isFree(address string) bool {
	if conn, err := net.Dial("tcp", address); err == nil {
		conn.Close()
		return false
	}
	udp, err := net.ListenPacket("udp", address)
	return err == nil && udp.Close() == nil
}
