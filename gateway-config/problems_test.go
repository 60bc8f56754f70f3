package gatewayconfig

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

func TestEveryProblemIsReportedAtOnce(t *testing.T) {
	_, err := Parse([]byte(`sip:
  listn: udp://127.0.0.1:5060
admin:
  listen: 0.0.0.0:9090
plugins:
  - name: participating
    config:
      uri: pf@example.org
      upstream:
        uri: sip:cf@example.org
      mcpc: {t55: 5s, t56: 5s}
      groups:
        - id: sip:fire@example.org
      users:
        - id: sip:bob@example.org
          groups: [sip:frie@example.org]
        - id: sip:bob@Example.org
`), "gateway.yaml")
	require.EqualError(t, err, `gateway.yaml:2: sip: unknown key "listn"; did you mean "listen"?
gateway.yaml:4: admin.listen: 0.0.0.0:9090 would show users and calls to the network; set admin.token, or listen on 127.0.0.1
gateway.yaml:8: participating.uri: "pf@example.org" is not a SIP URI; write sip:pf@example.org
gateway.yaml:9: participating.upstream.next_hop: is missing; add it, such as udp://192.0.2.1:5060
gateway.yaml:11: participating.mcpc.t55: 5s is out of range; use 10ms to 4s
gateway.yaml:11: participating.mcpc.t56: 5s is out of range; use 10ms to 4s
gateway.yaml:16: participating.users[0].groups[0]: sip:frie@example.org is not under groups; add it there, or did you mean sip:fire@example.org?
gateway.yaml:17: participating.users[1].id: the user sip:bob@example.org is also on line 15; change or remove one`)
}

// requireOneProblem also shows that one mistake causes no second message, and
// that none repeats a secret.
func requireOneProblem(t *testing.T, err error, line int, want string) {
	t.Helper()
	var problems Problems
	require.ErrorAs(t, err, &problems, want)
	require.Len(t, problems, 1, want)
	require.Contains(t, problems[0].String(), want)
	require.Equal(t, line, problems[0].Line, problems[0])
	require.NotContains(t, err.Error(), "hunter2")
}

func TestProblemsOfTheParticipatingSection(t *testing.T) {
	dir := t.TempDir()
	tlstest.SelfSigned(t, dir, "a")
	tlstest.SelfSigned(t, dir, "b")
	const (
		console = "console: {listen: '127.0.0.1:80', "
		user    = "users: {id: 'sip:a@x', "
		bearer  = "mbms: {bearers: {tmgi: 00000A, service_areas: 1, general_purpose: '239.0.0.1:1', "
	)
	for line, want := range map[string]string{
		"uri: sip:other@example.org":                                                   "is also set on line 1",
		"pre_established_uri: sip:pf@example.org":                                      "is the same as uri",
		"ring_timeout: 30":                                                             "give a number with a unit",
		"ring_timeout: [1s]":                                                           "should be one value",
		"mcpc: extended":                                                               "should hold keys",
		"mcpc: {dialect: rel14}":                                                       "use extended or rel19 or rel13",
		"mcpc: {c55: 1.5}":                                                             "not a whole number",
		"colour: red":                                                                  "use one of uri, pre_established_uri",
		"limits: {console_message_size: 3 pints}":                                      "is not a size",
		"media: {ports: 300-200}":                                                      "is not a range",
		"media: {address: 0.0.0.0}":                                                    "set media.advertise",
		"media: {advertise: [192.0.2.1, 192.0.2.2]}":                                   "give one for each",
		"media: {codecs: []}":                                                          "is empty",
		"media: {codecs: [opus, OPUS]}":                                                "listed twice",
		"radios: {next_hop: '192.0.2.1:5060'}":                                         "names no transport",
		"radios: {next_hop: 'udp://10.0.0.256'}":                                       "is not a host",
		"radios: {next_hop: 'udp://x:70000'}":                                          "is not a port",
		"location: {next_hop: 'udp://x', password: p}":                                 "location.user: is missing",
		"location: {nexthop: 'udp://x'}":                                               `did you mean "next_hop"`,
		"console: {listen: 8080}":                                                      "write 127.0.0.1:8080",
		"console: {listen: ':8080'}":                                                   "allow_plain_http",
		"console: {webrtc: ':8189'}":                                                   "console.listen: is missing",
		console + "trusted_proxies: 10.1.2.3/8}":                                       "write 10.1.2.3 or 10.0.0.0/8",
		console + "origins: 'https://x/page'}":                                         "write https://x",
		console + "public_url: 'https://u:hunter2@x'}":                                 "not a plain web address",
		console + "token_key: hunter2}":                                                "too short",
		console + "gateways: 'https://x'}":                                             "the same console.token_key",
		console + "ice_servers: {urls: 'turn:x'}}":                                     "secret: is missing",
		console + "tls: {cert: a.crt}}":                                                "tls.key: is missing",
		console + "tls: {cert: a.crt, key: b.key}}":                                    "does not match",
		console + "tls: {cert: a.crt, key: none.key}}":                                 "no such file",
		console + "tls: {cert: a.crt, key: a.key, client_ca: a.key}}":                  "holds no certificate",
		console + "oidc: {issuer: 'https://x', client_id: c}}":                         "set console.public_url",
		console + "public_url: 'https://y', oidc: {issuer: 'http://x', client_id: c}}": "use https",
		user + "password: hunter2}":                                                    `did you mean "password_hash"`,
		user + "password_hash: hunter2}":                                               "mcptt-gateway hash-password",
		user + "sip_password:hunter2}":                                                 "space after its colon",
		user + "sip_password: {hunter2}}":                                              "is not a secret",
		user + "sip_password: *hunter2}":                                               "names no anchor",
		user + "sip_password: {env: NO_SUCH_NAME}}":                                    "NO_SUCH_NAME is not set",
		user + "sip_password: ''}":                                                     "is empty",
		user + "tokens: hunter2}":                                                      "64 hex digits",
		user + "rights: {priority: 10}}":                                               "would make every press pre-empt",
		user + "rights: {preempt: maybe}}":                                             "neither true nor false",
		user + `name: "a\nb"}`:                                                         "line break",
		user + "login: 'sip:b@x'}":                                                     "no colon",
		"users: [~]":                                                                   "remove the dash",
		"users: {id: 'sip:" + strings.Repeat("a", 250) + "@x'}":                        "at most 255",
		"users: [{id: 'sip:a@x', login: x}, {id: 'sip:b@x', login: X}]":                "the login x is also on line 3",
		"users: [{id: 'sip:a@x'}, {id: 'sip:b@x', public_id: 'sip:a@x'}]":              "the public identity",
		bearer + "subchannels: {address: 10.0.0.1, speech_port: 2, floor_port: 3}}}":   "not a multicast address",
		bearer + "subchannels: {address: 239.0.0.1, speech_port: 2, floor_port: 1}}}":  "239.0.0.1:1 is also on line 3",
	} {
		_, err := ParseParticipating([]byte(minimal+line), dir)
		requireOneProblem(t, err, 3, want)
	}
}

func TestProblemsOfTheWholeFile(t *testing.T) {
	const plugin = "plugins: {name: x, command: x}\n"
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 8))
	}
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{"# nothing\n", 1, "mcptt-gateway init"},
		{"version: 1\n", 1, "plugins: is missing"},
		{"just text", 1, "should hold keys"},
		{plugin + "version: 2", 2, "use 1"},
		{plugin + "---\nversion: 1", 2, "second document"},
		{plugin + "log:\n\tlevel: info", 3, "tab"},
		{"version:\u00a01\n" + plugin, 1, "no-break space"},
		{"```yaml\n" + plugin + "```", 1, "Markdown fence"},
		{plugin + "log:\n  level:\ntrace:", 3, "log.level: has no value"},
		{plugin + "admin:\n  token: #hunter2", 3, "admin.token: has no value"},
		{plugin + "log: a: b", 2, "not valid YAML"},
		{plugin + "# M\xfcller", 2, "save the file as UTF-8"},
		{plugin + "log: &a [*a]", 2, "without end"},
		{bomb, 7, "without end"},
		{plugin + "sip: {listen: 'tls://127.0.0.1'}", 2, "TLS needs a certificate"},
		{plugin + "sip: {listen: 'udp://example.org:5060'}", 2, "sip.advertise"},
		{plugin + "sip: {listen: 'tcp://0.0.0.0:9090'}\nadmin: {listen: '127.0.0.1:9090'}", 3, "taken by sip.listen[0]"},
		{"plugins: {name: recorder}", 1, "add a command"},
		{"plugins:\n- {name: x, command: x}\n- {name: x, command: y}", 3, "also on line 2"},
		{strings.Replace(starter, "- name: controlling", "- name: controlling\n    args: x", 1), 1 + lineOf(starter, "- name: controlling"), "built-in plugin"},
	} {
		_, err := Parse([]byte(c.text), "gateway.yaml")
		requireOneProblem(t, err, c.line, c.want)
	}
}

// Each value of a file in turn gets each wrong shape. What still loads must give
// the plugin the same settings as the host.
func TestAnyShapeAnywhereIsSurvived(t *testing.T) {
	var root yaml.Node
	require.NoError(t, yaml.Unmarshal([]byte(`
sip: {listen: ['udp://127.0.0.1'], tls: {}, trusted: [127.0.0.1]}
plugins:
  - name: participating
    config:
      uri: sip:pf@x
      upstream: {uri: 'sip:cf@x', next_hop: ['udp://x']}
      location: {next_hop: ['udp://x'], user: u, password: p}
      media: {address: [127.0.0.1], codecs: [opus]}
      console: {listen: '127.0.0.1:80', public_url: 'https://x', oidc: {issuer: 'https://x', client_id: c}, ice_servers: [{urls: ['stun:x']}]}
      mbms: {bearers: [{tmgi: 00000A, service_areas: [1], general_purpose: '239.0.0.1:1', subchannels: [{address: 239.0.0.1, speech_port: 2, floor_port: 3}]}]}
      groups: [{id: 'sip:g@x', upstream: {uri: 'sip:other@x'}}]
      users: [{id: 'sip:a@x', groups: ['sip:g@x'], rights: {priority: 1}}]
  - name: controlling
    config:
      uri: sip:cf@x
      participating: [{uri: 'sip:pf@x', next_hop: ['udp://x'], users: ['sip:a@x']}]
      groups: [{id: 'sip:g@x', members: ['sip:a@x']}]
`), &root))
	load := func() error {
		data, err := yaml.Marshal(&root)
		require.NoError(t, err)
		config, err := Parse(data, "gateway.yaml")
		if err == nil && config.Plugins[0].Participating != nil {
			again, err := ParseParticipating(config.Plugins[0].Config, config.Dir)
			require.NoError(t, err)
			require.Equal(t, config.Plugins[0].Participating, again)
		}
		return err
	}
	require.NoError(t, load())
	var spoil func(n *yaml.Node)
	spoil = func(n *yaml.Node) {
		for i, child := range n.Content {
			if n.Kind == yaml.MappingNode && i%2 == 0 {
				continue
			}
			for _, shape := range []string{"~", "''", "[]", "{}", "[[~]]", "{x: 1}"} {
				var wrong yaml.Node
				require.NoError(t, yaml.Unmarshal([]byte(shape), &wrong))
				n.Content[i] = wrong.Content[0]
				if err := load(); err != nil || shape == "[[~]]" {
					require.IsType(t, Problems{}, err, "%s on line %d", shape, child.Line)
				}
			}
			n.Content[i] = child
			spoil(child)
		}
	}
	spoil(&root)
}

func lineOf(text, part string) int {
	before, _, _ := strings.Cut(text, part)
	return 1 + strings.Count(before, "\n")
}

func TestProblemsOfTheControllingSection(t *testing.T) {
	const head = "uri: sip:cf@x\nparticipating: {uri: 'sip:pf@x', next_hop: 'udp://x', users: 'sip:a@x'}\nmedia: {codecs: opus}\n"
	for line, want := range map[string]string{
		"groups: {id: 'sip:g@x', members: 'sip:b@x'}":              "no participating function serves sip:b@x",
		"groups: {id: 'sip:g@x', members: 'sip:a@x', codec: PCMU}": "not among media.codecs",
	} {
		_, err := ParseControlling([]byte(head+line), ".")
		requireOneProblem(t, err, 4, want)
	}
}
