package conference

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func users(n int, listed func() bool) Roster {
	var list []xmlbody.Participant
	for i := range n {
		if listed == nil || listed() {
			list = append(list, xmlbody.Participant{User: fmt.Sprintf("sip:u&%d@example.org", i), Status: xmlbody.Connected})
		}
	}
	return NewRoster(list)
}

func TestFollowerKeepsUpWithARosterThatChangesBetweenPages(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	feed, follower, roster := Feed{Entity: "sip:fire@example.org"}, Follower{}, users(100, nil)
	wholes := 0
	for version := uint32(1); version <= 2000; version++ {
		if random.IntN(10) == 0 {
			roster = users(random.IntN(100), func() bool { return random.IntN(5) > 0 })
		}
		page := sipua.Page{Room: 700 + random.IntN(2000), Anew: random.IntN(50) == 0}
		_, body, more := feed.Next(roster, page)
		require.LessOrEqual(t, len(body), page.Room)
		document, err := xmlbody.ParseConference(body, multipart.Limits{})
		require.NoError(t, err)
		require.Equal(t, version, document.Version)
		require.False(t, page.Anew && document.Partial)
		if progress := follower.Take(document); more {
			require.Equal(t, Incomplete, progress)
		} else {
			require.Equal(t, Whole, progress)
			require.Equal(t, roster, follower.Roster())
			wholes++
		}
	}
	require.Greater(t, wholes, 500)
}

func TestLastNotifyHoldsNoCutList(t *testing.T) {
	_, body, more := new(Feed).Next(users(100, nil), sipua.Page{Room: 1000, Limit: 2000, Anew: true, Last: true})
	require.Empty(t, body)
	require.False(t, more)
}

func TestShortAndLastListsGoWhole(t *testing.T) {
	for size, last := range map[int]bool{6: false, alwaysFull: false, 60: true} {
		var feed Feed
		for range 2 {
			_, body, more := feed.Next(users(size, nil), sipua.Page{Room: 600, Limit: 16_000, Last: last})
			document, err := xmlbody.ParseConference(body, multipart.Limits{})
			require.NoError(t, err)
			require.Len(t, document.Participants, size)
			require.False(t, more || document.Partial)
		}
	}
}

func TestProgress(t *testing.T) {
	all := users(4, nil)
	long := xmlbody.Participant{User: strings.Repeat("a", maxSize), Status: xmlbody.Connected}
	var f Follower
	for i, step := range []struct {
		document xmlbody.Conference
		want     Progress
	}{
		{xmlbody.Conference{Version: 1, Partial: true}, Gap},
		{xmlbody.Conference{Version: 2, Partial: true}, Incomplete},
		{xmlbody.Conference{Version: 1, Count: 3, Participants: all[:1]}, Short},
		{xmlbody.Conference{Version: 2, Count: 3, Partial: true, Participants: all[1:2]}, Short},
		{xmlbody.Conference{Version: 3, Count: 3, Partial: true, Participants: all[2:3]}, Whole},
		{xmlbody.Conference{Version: 3, Count: 9, Partial: true, Participants: all[3:]}, Whole},
		{xmlbody.Conference{Version: 5, Partial: true}, Gap},
		{xmlbody.Conference{Version: 1}, Whole},
		{xmlbody.Conference{Version: 2, Partial: true, Participants: Roster{long}}, TooLong},
	} {
		require.Equal(t, step.want, f.Take(step.document), "step %d", i)
	}
	require.Empty(t, f.Roster())
}
