package gatewayconfig

import (
	"flag"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
	"pgregory.net/rapid"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "1") }

// manyUsers is a directory file with a described group for every 20 users. Each user has a password and four groups.
func manyUsers(n int, group string) string {
	var csv strings.Builder
	csv.WriteString("id,name,groups,password_hash,group_type\n")
	groups := n / 20
	for g := range groups {
		fmt.Fprintf(&csv, "sip:station%d@site.example,,,,prearranged\n", g)
	}
	for i := range n {
		fmt.Fprintf(&csv, "sip:user%d@site.example,User %[1]d,all|%[2]s%[3]d|%[2]s%[4]d|sip:station%[5]d@site.example,%[6]q\n",
			i, group, i%groups, i*7%groups, i/20, someHash)
	}
	return csv.String()
}

// allocated returns the bytes that checking a file allocates. They follow its time, but not the machine's load.
func allocated(file string) (bytes int, err error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, _, err = LoadAny(file, "")
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc), err
}

func TestADirectoryIsCheap(t *testing.T) {
	const users = 4000
	right, err := allocated(siteWith(t, manyUsers(users, "station"), "", ""))
	require.NoError(t, err)
	require.Less(t, right/users, 2500, "bytes for each user")
	wrong, err := allocated(siteWith(t, manyUsers(users, "statoin"), "", ""))
	require.ErrorContains(t, err, "did you mean sip:station0@site.example")
	require.Less(t, wrong, right*3/2)
}

func yamlList(n int, format string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ", ")
}

func TestTheSearchForMisspeltGroupsInYAMLIsBounded(t *testing.T) {
	const n = 1000
	_, err := ParseParticipating([]byte(minimal+"groups: ["+yamlList(n, "{id: 'sip:g%d@x'}")+"]\nusers: ["+yamlList(n, "{id: 'sip:u%d@x', groups: 'sip:h%[1]d@x'}")+"]"), ".")
	require.Equal(t, n, strings.Count(err.Error(), "is not under groups"))
	require.Equal(t, maxComparisons/n, strings.Count(err.Error(), "did you mean"))
}

func TestAliasesAreCheap(t *testing.T) {
	const users, groups = 300, 300
	site := "groups: [" + yamlList(groups, "{id: 'sip:g%d@x'}") + "], users: [{id: 'sip:first@x', groups: &all [" + yamlList(groups, "'sip:g%d@x'") + "]}, " +
		yamlList(users, "{id: 'sip:u%d@x', groups: *all}") + "]"
	bytes, err := allocated(siteWith(t, "id", site, ""))
	require.NoError(t, err)
	require.Less(t, bytes/(users*groups), 200, "bytes for each aliased value")
	p, _, _ := loadSite(t, "id", site, "")
	require.Len(t, p.Users[users].Groups, groups)

	_, err = Load(siteWith(t, "id", strings.Replace(site, "'sip:g7@x', ", "'sip:h7@x', ", 1), ""))
	requireOneProblem(t, err, 3, "users[0].groups[7]: sip:h7@x is not under groups")
	_, err = Load(siteWith(t, "id", "users: [{id: 'sip:first@x', name: &long "+strings.Repeat("x", 100_000)+"}, "+yamlList(800, "{id: 'sip:u%d@x', name: *long}")+"]", ""))
	requireOneProblem(t, err, 3, "stand for more than 64 MiB")
}

func TestTheQuickReadingOfURIsAgreesWithTheirSyntax(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		uri := rapid.StringMatching(`sips?:[a1+%.@ <é]{0,3}@?[a1._+%:;@-]{0,3}`).Draw(t, "uri")
		var host string
		if m := sipURI.FindStringSubmatch(uri); m != nil {
			host = m[2]
		}
		require.Equal(t, host, hostPart(uri))
	})
}

func FuzzFlowStyle(f *testing.F) {
	f.Add(Starter())
	f.Add([]byte("a: [yes, '1', 1, ~, \"\\uFFFD\\t\\\"\", 2001-12-14 21:59:43, !own x, !!str 1, 'é', 'a, b']\nb:\n? [k]\n: |\n  two\n  lines\n'': {<<: 1}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, problem := parseDocument(data, map[*yaml.Node]string{})
		if problem != nil {
			return
		}
		again, problem := parseDocument(appendFlow(nil, root), map[*yaml.Node]string{})
		require.Nil(t, problem)
		var compare func(a, b *yaml.Node)
		compare = func(a, b *yaml.Node) {
			require.Equal(t, []any{a.Kind, a.Tag, len(a.Content)}, []any{b.Kind, b.Tag, len(b.Content)})
			require.True(t, isNull(a) || a.Value == b.Value, "%q became %q", a.Value, b.Value)
			for i := range a.Content {
				compare(a.Content[i], b.Content[i])
			}
		}
		compare(root, again)
	})
}

// BenchmarkStart is what the host and each plugin do to load.
func BenchmarkStart(b *testing.B) {
	file := siteWith(b, manyUsers(100_000, "station"), "", "")
	config, err := Load(file)
	require.NoError(b, err)
	for name, load := range map[string]func() (any, error){
		"host":              func() (any, error) { return Load(file) },
		ParticipatingPlugin: func() (any, error) { return ParseParticipating(config.Plugins[0].Config, config.Dir) },
		ControllingPlugin:   func() (any, error) { return ParseControlling(config.Plugins[1].Config, config.Dir) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, err := load()
				require.NoError(b, err)
			}
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	for _, group := range []string{"station", "statoin"} {
		file := siteWith(b, manyUsers(100_000, group), "", "")
		b.Run(group, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _, err := LoadAny(file, "")
				require.Equal(b, group == "station", err == nil)
			}
		})
	}
}

func TestMistakesInYAMLAreBounded(t *testing.T) {
	_, err := ParseParticipating([]byte(minimal+"users: ["+yamlList(maxProblems+5, "{id: u%d}")+"]"), ".")
	require.Len(t, err, maxProblems+1)
	require.ErrorContains(t, err, "1005 in all")
}

func TestNearMissesAreOneSlipApart(t *testing.T) {
	word := rapid.StringMatching(`[ab]{2,12}[12]?`)
	rapid.Check(t, func(t *rapid.T) {
		a, slip := word.Draw(t, "word"), rapid.StringMatching(`[abc1]{0,2}`).Draw(t, "slip")
		from := rapid.IntRange(0, len(a)).Draw(t, "from")
		b := a[:from] + slip + a[min(from+rapid.IntRange(0, 2).Draw(t, "length"), len(a)):]
		var index nearMisses[bool]
		index.add(a, true)
		x, y := lettersOf(a), lettersOf(b)
		_, found := index.find(b)
		require.Equal(t, digitsOf(a) == digitsOf(b) && editDistance(x, y) == 1 && max(len(x), len(y)) >= minNearMiss, found, b)
	})
}
