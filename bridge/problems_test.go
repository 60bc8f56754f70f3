package bridge

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
)

func TestOnlyWhatIsDownIsAnOutage(t *testing.T) {
	dead := function.HopRow{Hop: "udp://b", Fault: "silent"}
	s := status{NextHops: []function.HopRow{{Hop: "udp://a"}, dead, dead}, Servers: []serverStatus{{"sip:a", "up"}, {"sip:b", "gone"}}}
	require.Equal(t, []string{"next hop udp://b is down: silent", "server sip:b cannot be reached: gone"}, s.outages())
}

func TestAnEmergencyIsAProblemUntilItIsAcknowledgedAndSent(t *testing.T) {
	at := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	s := status{Emergencies: []emergencyStatus{
		{Type: "emergency", User: "a", Since: at},
		{Type: "alert", User: "b", Group: "g", Since: at, Overdue: true},
		{Type: "alert", User: "c", Since: at, Overdue: true, AcknowledgedBy: "z"},
		{Type: "alert", User: "d", Since: at, Unsent: true, AcknowledgedBy: "z"},
	}}
	require.Equal(t, []string{
		"emergency from a at 2030-01-02 03:04:05 UTC is not acknowledged yet",
		"alert from b in g at 2030-01-02 03:04:05 UTC is overdue: no dispatcher has acknowledged it",
		"alert from d at 2030-01-02 03:04:05 UTC has not reached the server",
	}, s.openEmergencies())
}
