package host

import (
	"net"
	"net/netip"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
)

func TestFullBacklogDoesNotHoldTheServersMessagesUp(t *testing.T) {
	t.Parallel()
	const service = "sip:service@example.org"
	ua, err := sipgo.NewUA()
	require.NoError(t, err)
	defer ua.Close()
	server, err := sipgo.NewServer(ua)
	require.NoError(t, err)
	server.OnOptions(func(request *sip.Request, tx sip.ServerTransaction) {
		_ = tx.Respond(sip.NewResponseFromRequest(request, 200, "OK", nil))
	})
	config := plugintest.NewStage(t).Config(plugintest.Script{Claims: []string{service}})
	h, err := Start(t.Context(), Options{
		Listen: []Listen{{Address: "udp://127.0.0.1:0"}, {Address: "tcp://127.0.0.1:0"}}, Server: server,
		Plugins: []Plugin{{Name: "first", Command: plugintest.Command(), Config: config}},
		Policy:  Policy{Known: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}, EmergencyPriorities: []string{"mcpttp.15"}},
	})
	require.NoError(t, err)
	defer h.Close()
	require.True(t, h.backlog.urgent.free.TryAcquire(knownBacklog))
	defer h.backlog.urgent.free.Release(knownBacklog)
	emergency := plugintest.NewRequest("INVITE", service, "Resource-Priority: mcpttp.15")

	overUDP := plugintest.NewPeer(t, "127.0.0.1", h.Listeners()[0].Address)
	overUDP.Send(emergency)
	overUDP.Probe("200")

	conn, err := net.Dial("tcp", h.Listeners()[1].Address.String())
	require.NoError(t, err)
	overTCP := plugintest.NewStreamPeer(t, conn)
	overTCP.Probe("200")
	overTCP.Send(emergency)
	overTCP.Expect("503")
	overTCP.Probe("200")
}
