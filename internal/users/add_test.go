package users_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
)

func TestANameIsEnough(t *testing.T) {
	s := newSite(t, twoUsers)
	said := s.add("bob")
	require.Equal(t, twoUsers+"sip:bob@site.example,,fire\n", s.table())
	require.Contains(t, said, "Groups: sip:fire@site.example, which the other users all have")
	require.Contains(t, said, "No gateway is running")
	require.Contains(t, said, "http://127.0.0.1:8080/#invitation=")
	require.True(t, isInvited(t, s.accounts(), "sip:bob@site.example"))
}

func TestTheRowThatIsWritten(t *testing.T) {
	const header = "id,Name,groups,Rights Priority,login,Phone\n"
	for want, given := range map[string][]string{
		"sip:bob@site.example,,,,,":              {"bob", "groups="},
		"sip:bob@other.example,,,,,":             {"bob@other.example", "groups="},
		"tel:+15551234,,,,,":                     {"tel:+15551234", "groups="},
		"sip:zo%C3%AB@site.example,zoë,,,zoë,":   {"zoë", "groups="},
		`sip:bob@site.example,,"fire, ops",,,`:   {"bob", "groups=FIRE;;ops"},
		"sip:bob@site.example,'=1+1,fire,3,,'07": {"bob", "name==1+1", "rights.priority=3", "phone=07"},
	} {
		before := header + "sip:alice@site.example,,fire\n"
		s := newSite(t, before)
		s.add(given[0], given[1:]...)
		require.Equal(t, before+want+"\n", s.table())
	}
}

func TestDefaultGroups(t *testing.T) {
	const apart = "id,groups\nsip:alice@site.example,fire|ops\nsip:dave@site.example,police\n"
	require.Contains(t, newSite(t, apart).add("bob"), "Groups: none, since the other users have none in common")
	require.Contains(t, newSite(t, apart, `8080"`, `8080", first_user: "sip:alice@site.example"`).add("bob"),
		"Groups: sip:fire@site.example, the first group of sip:alice@site.example")
	require.Contains(t, newSite(t, "id,group_type\nsip:all@site.example,chat\n").add("bob"), "Groups: sip:all@site.example, the site's only group")
}

func TestANewGroupIsNoticed(t *testing.T) {
	s := newSite(t, twoUsers)
	require.Contains(t, s.add("bob", "groups=police"), "sip:police@site.example is a new group, and has no other member yet. The groups so far: fire, ops.")
	carol := users.NewUser{User: "carol", Cells: []string{"groups=fier"}}
	require.ErrorContains(t, s.Add(carol), "did you mean sip:fire@site.example? If it is another group, add --new-group")
	carol.NewGroup = true
	require.NoError(t, s.Add(carol))
}

func TestANewGroupsNameMayHaveSpaces(t *testing.T) {
	s := newSite(t, twoUsers)
	require.Contains(t, s.add("bob", "groups=Night shift"), "sip:night-shift@site.example is a new group")
	s.add("erin", "groups=night shift")
	require.Len(t, s.list(users.Filter{Group: "Night shift"}), 2)
}

func TestAMistakeChangesNothing(t *testing.T) {
	for want, given := range map[string][]string{
		"is a user already, in row 2":            {"alice"},
		`could then no longer sign in as "dave"`: {"dave@other.example"},
		"would then lose the group sip:fire@":    {"bob", "groups=sip:fire@other.example"},
		"cannot be part of an ID":                {"Bob Smith"},
		"not UTF-8":                              {"bob", "name=\xEB"},
		"leave out --set password":               {"bob", "Password=x"},
		"is also a group":                        {"fire"},
		`did you mean "name"?`:                   {"bob", "nmae=Bob"},
		"column rights.priority":                 {"bob", "rights.priority=high"},
		"needs a column and its value":           {"bob", "rights.preempt"},
		"id is given twice":                      {"bob", "ID=sip:x@site.example"},
		"is for a row that describes a group":    {"bob", "group_type=chat"},
	} {
		s := newSite(t, twoUsers)
		err := s.Add(users.NewUser{User: given[0], Cells: given[1:], NewGroup: true, Invitation: time.Hour})
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "Nothing was changed")
		require.Equal(t, twoUsers, s.table())
		entries, _ := os.ReadDir(s.dir)
		require.Len(t, entries, 2)
	}
	require.ErrorContains(t, newSite(t, twoUsers, "directory:", "#").Add(users.NewUser{User: "bob"}), "add the line `directory: users.csv`")
	require.ErrorContains(t, newSite(t, twoUsers+"\"x\n").Add(users.NewUser{User: "bob"}), "row 4: a quote")
}

func TestChangesToTheFilesFormAreTold(t *testing.T) {
	s := newSite(t, "id;name\r\nsip:alice@site.example;Zo\xEB\r\n")
	said := s.add("bob", "name=Łukasz", "Rights Preempt=yes")
	require.Equal(t, "\uFEFFid;name;rights.preempt\r\nsip:alice@site.example;Zoë\r\nsip:bob@site.example;Łukasz;yes\r\n", s.table())
	require.Contains(t, said, "New in the file's header: rights.preempt.")
	require.Contains(t, said, "The file is now in UTF-8")
}

func TestARadioGetsASIPPasswordAndNoLink(t *testing.T) {
	s := newSite(t, twoUsers)
	require.NoError(t, os.Chmod(s.csv, 0o644))
	require.NoError(t, s.Add(users.NewUser{User: "r1", Radio: true, Invitation: time.Hour}))
	said, password := s.said(), s.table()[strings.LastIndex(s.table(), ",")+1:]
	require.Greater(t, len(password), 20)
	require.Regexp(t, "SIP password: +"+password, said)
	require.Regexp(t, "function: +sip:participating@gateway.example\n.*session: +sip:pre-established@gateway.example\n +Groups: +sip:fire@site.example\n", said)
	require.Contains(t, said, "chmod o-r")
	require.NotContains(t, said, "#invitation")
}

func TestARadioIsToldItsServer(t *testing.T) {
	for sip, want := range map[string]string{
		`{listen: "udp://127.0.0.1"}`:                                                  "udp://127.0.0.1:5060",
		`{listen: ["udp://10.0.0.5", "tcp://10.0.0.5:5070", "udp://127.0.0.1"]}`:       "udp://10.0.0.5:5060 or tcp://10.0.0.5:5070",
		`{listen: ["udp://10.0.0.5", "udp://10.0.0.6"], advertise: "gw.example:5080"}`: "udp://gw.example:5080",
		`{listen: "udp://0.0.0.0"}`:                                                    "udp://<this machine's address>:5060",
	} {
		s := newSite(t, twoUsers, "plugins:", "sip: "+sip+"\nplugins:")
		require.NoError(t, s.Add(users.NewUser{User: "r1", Radio: true}))
		said := s.said()
		require.Regexp(t, "SIP server: +"+want+"\n", said)
		require.Equal(t, strings.Contains(want, "127."), strings.Contains(said, "no radio on another machine can reach"), sip)
	}
}

func TestASiteWithKeysIsToldToMakeMore(t *testing.T) {
	s := newSite(t, twoUsers, "users: []", `keys: {dir: keys, gms: "sip:gms@site.example"}`)
	require.Contains(t, s.add("bob"), "until you run `mcptt-gateway keys`")
}

func TestASiteWithoutConsolesMakesNoLink(t *testing.T) {
	s := newSite(t, twoUsers, "console:", "#")
	require.NotContains(t, s.add("bob"), "link")
	require.ErrorContains(t, s.Invite([]string{"bob"}, time.Hour), "has no consoles")
}

func TestAddAndRemoveEraseTheAccount(t *testing.T) {
	const bob = "sip:bob@site.example"
	s := newSite(t, twoUsers)
	s.add("bob")
	require.NoError(t, s.Remove("BOB"))
	require.Equal(t, twoUsers, s.table())
	require.False(t, isInvited(t, s.accounts(), bob))

	_, err := s.accounts().Invite(&gatewayconfig.User{ID: bob}, time.Hour)
	require.NoError(t, err)
	require.NoError(t, s.Add(users.NewUser{User: "bob"}))
	require.False(t, isInvited(t, s.accounts(), bob))
}

func TestRemove(t *testing.T) {
	const table = twoUsers + "sip:dave@other.example,,\n"
	s := newSite(t, table, "users: []", `users: [{id: "sip:yan@site.example"}]`)
	require.ErrorContains(t, s.Remove("yan"), "in "+s.File+", delete the user from `users`")
	require.ErrorContains(t, s.Remove("dave"), "could be sip:dave@site.example or sip:dave@other.example")
	require.ErrorContains(t, s.Remove("nobody"), `there is no user "nobody"`)
	require.Equal(t, table, s.table())
	require.NoError(t, s.Remove("alice@site.example"))
	require.Contains(t, s.said(), "the group sip:ops@site.example had no other member")

	needed := newSite(t, twoUsers, "users: []", `users: [{id: "sip:yan@site.example", groups: ["sip:ops@site.example"]}]`)
	require.ErrorContains(t, needed.Remove("alice"), "would then have a mistake")
	require.Equal(t, twoUsers, needed.table())
}
