package server

import (
	"context"
	"io"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

const (
	maxSearchBody = 64 << 10
	// All of a user's consoles together may ask the directory so often in a second, and so often at once.
	searchRate, searchBurst = 10, 50
	// searchWait is how long a search may wait for its turn, and presenceWait how long for the event loop.
	searchWait, presenceWait = 5 * time.Second, 2 * time.Second

	dropSearch = "directory_rate"
)

// PresenceFunc fills in who is online, as far as it can tell before the context ends. It runs on the request's goroutine.
type PresenceFunc func(ctx context.Context, people []protocol.Person)

// searches bounds the work that consoles ask of the directory.
type searches struct {
	// turn is held by the one search that runs, so that searches never take more than one core.
	turn     chan struct{}
	presence PresenceFunc // May be nil.

	mu         sync.Mutex
	allowances map[string]*rate.Limiter // By user.
	swept      time.Time
}

func newSearches(presence PresenceFunc) *searches {
	return &searches{turn: make(chan struct{}, 1), presence: presence, allowances: map[string]*rate.Limiter{}}
}

func (s *searches) allow(user string, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.swept) > time.Minute {
		s.swept = now
		maps.DeleteFunc(s.allowances, func(_ string, l *rate.Limiter) bool { return l.TokensAt(now) >= searchBurst })
	}
	if s.allowances[user] == nil {
		s.allowances[user] = rate.NewLimiter(searchRate, searchBurst)
	}
	return s.allowances[user].AllowN(now, 1)
}

func (s *Server) searchDirectory(w http.ResponseWriter, r *http.Request) error {
	who, user, err := s.bearerUser(r)
	if err != nil {
		return err
	}
	if !s.searches.allow(who.User, time.Now()) {
		s.drop(dropSearch)
		return protocol.Errorf(protocol.CodeThrottled, "a user may ask the directory %d times a second; wait a moment", searchRate)
	}
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSearchBody))
	if err != nil {
		return protocol.Errorf(protocol.CodeBadRequest, "the body is incomplete, or larger than 64 KiB")
	}
	search, err := protocol.DecodeSearch(data)
	if err != nil {
		return err
	}
	found, err := s.searches.find(r.Context(), s.auth.Directory(), user, search)
	if err != nil {
		return err
	}
	if search.Presence && s.searches.presence != nil && len(found.Users) > 0 {
		ctx, cancel := context.WithTimeout(r.Context(), presenceWait)
		defer cancel()
		s.searches.presence(ctx, found.Users)
	}
	writeJSON(w, http.StatusOK, found)
	return nil
}

func (s *searches) find(ctx context.Context, known *directory.Directory, user *gatewayconfig.User, search protocol.Search) (protocol.Found, error) {
	var (
		users []*gatewayconfig.User
		found protocol.Found
	)
	if search.IDs == nil {
		ctx, cancel := context.WithTimeout(ctx, searchWait)
		defer cancel()
		select {
		case s.turn <- struct{}{}:
			defer func() { <-s.turn }()
		case <-ctx.Done():
			return found, protocol.Errorf(protocol.CodeUnavailable, "too many searches are waiting; try again")
		}
		users, found.Total = known.Search(user, search.Query, search.Limit)
	}
	for _, id := range search.IDs {
		if other := known.Contact(user, id); other != nil && !slices.Contains(users, other) {
			users, found.Total = append(users, other), found.Total+1
		}
	}
	for _, other := range users {
		found.Users = append(found.Users, protocol.Person{User: describeUser(other)})
	}
	return found, nil
}
