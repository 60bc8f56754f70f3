package directory

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func namesOf(users []*gatewayconfig.User) (names []string) {
	for _, u := range users {
		names = append(names, u.Name)
	}
	return names
}

func TestSearch(t *testing.T) {
	config := &gatewayconfig.Participating{Users: []gatewayconfig.User{
		{ID: "sip:me@example.org", Name: "Ann Myself", Groups: []string{"fire"}, Rights: gatewayconfig.Rights{PrivateCalls: true}},
		{ID: "sip:1@example.org", Name: "Joanna"},
		{ID: "sip:2@example.org", Name: "Mary-Ann Smith"},
		{ID: "sip:3@example.org", Name: "Annabel"},
		{ID: "sip:4@example.org", Name: "Annika", Groups: []string{"fire"}},
		{ID: "sip:5@example.org", Name: "Ánn"},
		{ID: "sip:6@example.org", Name: "Søren Weiß", Login: "SWhite"},
		{ID: "sip:7@county.org", Name: "ΟΔΥΣΣΕΎΣ", Alias: "sip:Engine%201@example.org"},
		{ID: "sip:8@example.org", Name: "Işık O’Neil"},
	}}
	d := New(config)
	for query, want := range map[string][]string{
		"ann":               {"Ánn", "Annika", "Annabel", "Mary-Ann Smith", "Joanna"},
		"  SMITH,  ánn ":    {"Mary-Ann Smith"},
		"soren weiss":       {"Søren Weiß"},
		"swhite":            {"Søren Weiß"},
		"οδυσσευς":          {"ΟΔΥΣΣΕΎΣ"},
		"engine 1":          {"ΟΔΥΣΣΕΎΣ"},
		"county":            {"ΟΔΥΣΣΕΎΣ"},
		"isik o'neil":       {"Işık O’Neil"},
		"sip:3@EXAMPLE.org": {"Annabel"},
		"myself":            nil,
		"ann nobody":        nil,
	} {
		found, total := d.Search(&config.Users[0], query, 10)
		require.Equal(t, want, namesOf(found), query)
		require.Equal(t, len(want), total, query)
	}

	found, total := d.Search(&config.Users[0], "", 3)
	require.Equal(t, []string{"Annika", "Ánn", "Annabel"}, namesOf(found))
	require.Equal(t, 8, total)
}

func TestSearchAndLookUpShowExactlyTheContacts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		config := &gatewayconfig.Participating{}
		for n, groups := range rapid.SliceOfN(rapid.SliceOfN(rapid.StringMatching("[a-d]"), 0, 2), 1, 8).Draw(t, "groups") {
			config.Users = append(config.Users, gatewayconfig.User{ID: fmt.Sprintf("sip:%d@x", n), Name: fmt.Sprint(n), Groups: groups})
		}
		me, d := &config.Users[0], New(config)
		me.Rights.PrivateCalls = rapid.Bool().Draw(t, "private calls")
		contacts := d.Contacts(me, 100)

		found, total := d.Search(me, "", 100)
		require.ElementsMatch(t, contacts, found)
		require.Equal(t, len(contacts), total)
		for i := range config.Users {
			other := &config.Users[i]
			require.Equal(t, slices.Contains(contacts, other), d.Contact(me, other.ID) == other)
		}
	})
}

func FuzzAUserIsFoundByTheirName(f *testing.F) {
	for _, name := range []string{"Zoë  Ångström", "a\x00b", "\xff", "한글", ", ,", "ﬁre"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		config := &gatewayconfig.Participating{Users: []gatewayconfig.User{{ID: "sip:other@x", Name: name}}}
		_, total := New(config).Search(&gatewayconfig.User{Rights: gatewayconfig.Rights{PrivateCalls: true}}, name, 1)
		require.Equal(t, 1, total)
		require.NotContains(t, fold(name), edge)
	})
}

func BenchmarkSearch(b *testing.B) {
	config := &gatewayconfig.Participating{}
	for n := range 100_000 {
		login := fmt.Sprintf("user-%d", n)
		config.Users = append(config.Users, gatewayconfig.User{ID: "sip:" + login + "@example.org", Login: login, Name: fmt.Sprintf("Renée Müller %d", n)})
	}
	me := &gatewayconfig.User{Rights: gatewayconfig.Rights{PrivateCalls: true}}
	b.Run("first", func(b *testing.B) {
		for b.Loop() {
			newEntries(config.Users)
		}
	})
	d := New(config)
	d.Search(me, "", 50)
	for _, query := range []string{"", "e", "muller 9999", strings.Repeat("r ", 20)} {
		b.Run(query, func(b *testing.B) {
			for b.Loop() {
				d.Search(me, query, 50)
			}
		})
	}
}
