package plugintest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
	"testing"
)

var handedOut sync.Map

// FreeAddress returns a loopback address whose port is free for TCP and UDP. It
// lies below the ephemeral and media ranges, so nothing takes it by chance.
func FreeAddress(t *testing.T) string {
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 10000+rand.IntN(10000))
		if _, taken := handedOut.LoadOrStore(address, true); !taken && isFree(address) {
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}

func isFree(address string) bool {
	// A child forked meanwhile would hold the sockets until it has started.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", address)
	return err == nil && udp.Close() == nil
}
