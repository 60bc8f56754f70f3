package server

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func TestTheDirectoryShowsOnlyContacts(t *testing.T) {
	r := newRig(t)
	search := func(body string) string {
		got := r.do("POST", protocol.PathDirectory, body, "Authorization", "Bearer application")
		require.Equal(t, http.StatusOK, got.status, got.body)
		return got.body
	}
	const near, far = `{"id": "sip:near@example.org", "name": "near"}`, `{"id": "sip:far@example.org", "name": "far"}`
	const byID = `{"ids": ["sip:far@example.org", "sip:nobody@example.org", "sip:far@EXAMPLE.org"]}`
	r.requireError(r.do("POST", protocol.PathDirectory, `{}`), http.StatusUnauthorized, protocol.CodeUnauthorized)
	require.JSONEq(t, `{"users": [`+near+`], "total": 2}`, search(`{"query": "AR", "limit": 1}`))
	require.JSONEq(t, `{"users": [`+far+`], "total": 1}`, search(byID))
	require.JSONEq(t, `{"total": 0}`, search(`{"ids": []}`))

	r.reload(func(c *gatewayconfig.Participating) { c.Users[0].Rights.PrivateCalls = false })
	require.JSONEq(t, `{"users": [`+near+`], "total": 1}`, search(`{}`))
	require.JSONEq(t, `{"total": 0}`, search(byID))
}

func TestEachUserHasARateOfSearches(t *testing.T) {
	s, now := newSearches(nil), time.Now()
	for range searchBurst {
		require.True(t, s.allow("bob", now))
	}
	require.False(t, s.allow("bob", now))
	require.True(t, s.allow("carol", now))
	require.True(t, s.allow("bob", now.Add(time.Second)))
	require.True(t, s.allow("bob", now.Add(time.Hour)))
	require.Len(t, s.allowances, 1, "those who have stopped are forgotten")

	r := newRig(t)
	r.server.searches.allow(bob, now)
	r.server.searches.allowances[bob].SetBurst(0)
	r.requireError(r.do("POST", protocol.PathDirectory, `{}`, "Authorization", "Bearer application"), http.StatusTooManyRequests, protocol.CodeThrottled)
	require.Equal(t, []string{dropSearch}, r.dropped())
}

func TestSearchesTakeTurnsButLookUpsDoNotWait(t *testing.T) {
	r := newRig(t)
	s, known := r.server.searches, r.server.auth.Directory()
	s.turn <- struct{}{}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := s.find(ended, known, known.User(bob), protocol.Search{Limit: 1})
	require.ErrorContains(t, err, "too many searches")
	found, err := s.find(ended, known, known.User(bob), protocol.Search{IDs: []string{"sip:far@example.org"}})
	require.NoError(t, err)
	require.Len(t, found.Users, 1)
}
