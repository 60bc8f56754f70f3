package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestARefusedReferInTheDialogStillRaisesItsAlert(t *testing.T) {
	s := start(t, bobMayDoAll)
	session := s.establish(message{})
	s.connect(session, calltest.PrivateCall(bob))
	request := refer(fire)
	request.Info = urgent(callTo(fire))
	request.Info.Alert = mcpttinfo.True
	require.Equal(t, sessionInUse.Status, session.Send("REFER", request).Status())
	require.Equal(t, mcpttinfo.True, s.Server.Expect("MESSAGE").Content().Info.Alert)
}
