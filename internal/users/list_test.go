package users_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
)

// TestVersion1OfTheFile must pass for as long as the configuration has version 1. Do not change the fixture.
func TestVersion1OfTheFile(t *testing.T) {
	table, err := os.ReadFile("testdata/users-v1.csv")
	require.NoError(t, err)
	s := newSite(t, string(table))
	const fire = "sip:fire@site.example"
	require.Equal(t, []users.Listed{
		{ID: "sip:alice@site.example", Name: "Zoë", Groups: []string{fire, "sip:ops@site.example"}, Login: "alice", SignIn: "none", File: s.csv, Row: 5},
		{ID: "sip:bond@site.example", Name: "007", Groups: []string{fire}, Login: "bond", SignIn: "none", File: s.csv, Row: 7},
	}, s.list(users.Filter{}))
}

func TestListFiltersAndShowsNoSecret(t *testing.T) {
	s := newSite(t, twoUsers, "users: []", `users: [{id: "sip:yan@site.example", sip_password: hush-hush, client: {password: {env: NOT_SET_HERE}}}]`)
	names := func(filter users.Filter) (names []string) {
		for _, u := range s.list(filter) {
			names = append(names, u.Name)
		}
		return names
	}
	require.Equal(t, []string{"yan", "Alice", "Dave"}, names(users.Filter{}))
	require.Equal(t, []string{"Dave"}, names(users.Filter{Text: "AV", Group: "Fire"}))
	require.Equal(t, []string{"Alice"}, names(users.Filter{Group: "sip:ops@site.example"}))
	require.ErrorContains(t, s.List(users.Filter{Group: "fier"}, false), "the groups are: fire, ops")

	require.NoError(t, s.List(users.Filter{Text: "nobody"}, true))
	require.Equal(t, "[]\n", s.said())
	require.NoError(t, s.List(users.Filter{}, true))
	require.NoError(t, s.List(users.Filter{}, false))
	said := s.said()
	require.Contains(t, said, `"groups": []`)
	require.Regexp(t, `sip:alice@site.example +Alice +fire, ops +none +- +\S+users.csv, row 2\n`, said)
	require.NotContains(t, said, "hush")
}

func TestTheTableShowsGroupsAsPeopleKnowThem(t *testing.T) {
	s := newSite(t, "id,groups\nsip:a@x,Löschzug|fire|sip:a%1Bb@x\nsip:b@y,fire\n")
	require.NoError(t, s.List(users.Filter{Text: "sip:a"}, false))
	said := s.said()
	require.Contains(t, said, " Löschzug, sip:fire@x, ")
	require.NotContains(t, said, "\x1b")
}

func TestInvite(t *testing.T) {
	s := newSite(t, twoUsers, "users: []", `users: [{id: "sip:yan@site.example"}, {id: "sip:r1@site.example", sip_password: hush-hush}]`)
	require.ErrorContains(t, s.Invite([]string{"yan", "nobody"}, time.Hour), "there is no user")
	require.False(t, isInvited(t, s.accounts(), "sip:yan@site.example"))

	require.NoError(t, s.Invite([]string{"yan", "YAN"}, time.Hour))
	require.Equal(t, 1, strings.Count(s.said(), "#invitation="))
	require.Equal(t, "invited", s.list(users.Filter{Text: "yan"})[0].SignIn)

	require.NoError(t, s.Invite(nil, time.Hour))
	require.Regexp(t, `until .*\nsip:alice@site.example\thttp\S+\nsip:dave@site.example\thttp\S+\n$`, s.said())
}
