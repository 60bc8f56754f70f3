package rtc

import (
	"encoding/binary"
	"io"
	"net"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"
)

// Verifying a check must leave alone the frames that were read with it.
func TestChecksInOneSegmentAreAllAnswered(t *testing.T) {
	s := listen(t, Config{Listen: "127.0.0.1:0", TCP: "127.0.0.1:0"})
	peer := accept(t, s)
	conn, err := net.Dial("tcp", s.sockets.tcp[0].local.String())
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))

	credentials := peer.transport.credentials
	exchange := func(checks int) {
		var segment []byte
		for range checks {
			check := stun.MustBuild(stun.BindingRequest, stun.TransactionID,
				stun.NewUsername(credentials.UsernameFragment+":user"), ice.UseCandidate(), ice.AttrControlling(1),
				stun.NewShortTermIntegrity(credentials.Password), stun.Fingerprint)
			segment = append(binary.BigEndian.AppendUint16(segment, uint16(len(check.Raw))), check.Raw...)
		}
		_, err := conn.Write(segment)
		require.NoError(t, err)
		for range checks {
			var length uint16
			require.NoError(t, binary.Read(conn, binary.BigEndian, &length))
			success := stun.Message{Raw: make([]byte, length)}
			_, err := io.ReadFull(conn, success.Raw)
			require.NoError(t, err)
			require.NoError(t, success.Decode())
			require.Equal(t, stun.BindingSuccess, success.Type)
		}
	}
	exchange(1)
	require.Eventually(t, func() bool { return peer.path.Load() != nil }, patience, time.Millisecond)
	exchange(3)
}
