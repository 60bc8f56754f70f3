package ops

import (
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestARadioWithoutASessionGetsPortsForAnEmergency(t *testing.T) {
	s := start(t, manySessions, rig.Set("participating.media.ports", "9752-9771"))
	s.fillWithSessions("dave")
	r := s.NewRadio("alice")
	info := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, More: rig.Flag("emergency-ind", true)}
	r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(r.SDP(), info.Body()))
	s.Controller.ExpectCall()
}
