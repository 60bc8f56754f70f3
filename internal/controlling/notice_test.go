package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// pastFirstRetry is long enough to see that a refused request is not sent again.
const pastFirstRetry = 1300 * time.Millisecond

func (s *site) alert(from string, raised bool) {
	s.t.Helper()
	s.To(rig.ControllingURI).Send("MESSAGE", ask("", from, rig.Fire, rig.Flag("alert-ind", raised))).Expect(200)
}

func (s *site) expectAlert(user, raised string) *rig.Request {
	s.t.Helper()
	r := s.next("MESSAGE", user)
	require.Equal(s.t, raised, r.Element("alert-ind"))
	return r
}

func (s *site) expectNothingFor(users ...string) {
	s.t.Helper()
	wait := pastFirstRetry
	for _, user := range users {
		require.Nil(s.t, s.Next(wait, func(m *rig.Message) bool { return m.Element("mcptt-request-uri") == rig.ID(user) }), user)
		wait = 0
	}
}

func TestAlertIsSentAgainOnlyAfterAPassingFailure(t *testing.T) {
	s := start(t)
	for _, raised := range []string{"true", "false"} {
		s.alert("alice", raised == "true")
		s.expectAlert("carol", raised).Reply(403)
		s.expectAlert("bob", raised).Reply(503)
		s.expectAlert("bob", raised).Reply(200)
	}
	s.expectNothingFor("bob", "carol")
}

func TestAlertThatItsServerCannotOpenIsSentAgain(t *testing.T) {
	s := start(t)
	s.alert("alice", true)
	s.expectAlert("bob", "true").Reply(403, `Warning: 399 pf "139 integrity protection check failed"`)
	s.expectAlert("carol", "true").Reply(403, `Warning: 399 pf "140 unable to decrypt XML content"`)
	s.expectAlert("bob", "true").Reply(200)
	s.expectAlert("carol", "true").Reply(200)
}

func TestUndeliveredNewsIsAProblem(t *testing.T) {
	s := start(t)
	s.alert("alice", true)
	s.expectAlert("carol", "true").Reply(200)
	s.expectAlert("bob", "true").Reply(503)
	s.expectStatus("has not reached 1 of its members")
}

func TestOlderNewsNeverHasTheLastWord(t *testing.T) {
	s := start(t)
	s.alert("alice", true)
	toBob, toCarol := s.expectAlert("bob", "true"), s.expectAlert("carol", "true")
	s.alert("alice", false)
	s.expectAlert("bob", "false").Reply(200)
	s.expectAlert("carol", "false").Reply(200)
	toBob.Reply(503)
	toCarol.Reply(200) // It arrived after its cancellation.
	s.expectAlert("carol", "false").Reply(200)
	s.expectNothingFor("bob", "carol")
}

func TestAlertThatIsCancelledBeforeItsTurnIsStillTold(t *testing.T) {
	s := start(t, crowd(300), overTCP)
	s.alert("u0", true)
	s.alert("u0", false)
	told := []string{s.next("MESSAGE", "u299").Element("alert-ind"), s.next("MESSAGE", "u299").Element("alert-ind")}
	require.ElementsMatch(t, []string{"true", "false"}, told)
}
