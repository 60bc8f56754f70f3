//go:build linux

package protected

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The kinds of leak.
const (
	clearSpeech   = "speech"
	clearFloor    = "floor control"
	clearMCPC     = "MCPC"
	clearIdentity = "identity"
)

// identities are the MCPTT IDs and group IDs, without their scheme. The public identities are in another domain.
var identities = regexp.MustCompile(`(?i)(alice|bob|fire|ops)@example\.org`)

// leaks returns the packets that give something away, by kind. Speech is the payloads that radios said and heard.
func leaks(packets []packet, speech [][]byte) map[string][]packet {
	// A frame is known by some octets after its header.
	const skipped, size = 2, 16
	frames := map[string]bool{}
	for _, payload := range speech {
		if len(payload) >= skipped+size {
			frames[string(payload[skipped:][:size])] = true
		}
	}
	found := map[string][]packet{}
	for _, p := range packets {
		for kind, isThere := range map[string]bool{
			clearSpeech:   holdsAny(p.data, frames, size),
			clearFloor:    holdsApp(p.data, "MCPT"),
			clearMCPC:     holdsApp(p.data, "MCPC"),
			clearIdentity: holdsIdentity(p.data, 3),
		} {
			if isThere {
				found[kind] = append(found[kind], p)
			}
		}
	}
	return found
}

func holdsAny(data []byte, wanted map[string]bool, size int) bool {
	for ; len(data) >= size; data = data[1:] {
		if wanted[string(data[:size])] {
			return true
		}
	}
	return false
}

// holdsApp looks for the header of an RTCP APP packet, whose name SRTCP encrypts.
func holdsApp(data []byte, name string) bool {
	for ; len(data) >= 12; data = data[1:] {
		if data[0]>>6 == 2 && data[1] == 204 && string(data[8:12]) == name {
			return true
		}
	}
	return false
}

var (
	percentCode = regexp.MustCompile(`%[[:xdigit:]]{2}`)
	base64Run   = regexp.MustCompile(`[\w+/\r\n-]{16,}`)
	toStandard  = strings.NewReplacer("-", "+", "_", "/", "\r", "", "\n", "")
)

// holdsIdentity looks through so many layers of percent-encoding and base64.
func holdsIdentity(data []byte, layers int) bool {
	if found := identities.Match(data); found || layers == 0 {
		return found
	}
	var inner [][]byte
	if percentCode.Match(data) {
		inner = append(inner, percentCode.ReplaceAllFunc(data, func(code []byte) []byte {
			octet, _ := hex.DecodeString(string(code[1:]))
			return octet
		}))
	}
	for _, run := range base64Run.FindAll(data, -1) {
		text := toStandard.Replace(string(run))
		// The run may begin with letters that are not part of the base64.
		for start := range min(4, len(text)) {
			decoded, _ := base64.RawStdEncoding.DecodeString(text[start:]) // A fault at the end leaves what came before.
			inner = append(inner, decoded)
		}
	}
	return slices.ContainsFunc(inner, func(data []byte) bool { return holdsIdentity(data, layers-1) })
}

func describe(p packet) string {
	if p.isSIP() {
		return fmt.Sprintf("%v:\n%s", p.flow, bytes.ToValidUTF8(p.data, []byte("?")))
	}
	return fmt.Sprintf("%v: %q", p.flow, p.data)
}

func TestAnIdentityIsFoundInEachEncoding(t *testing.T) {
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	for _, before := range []string{"", "\xff", "\xff\xfe"} {
		id := before + rig.Fire
		for _, text := range []string{
			id, url.QueryEscape(id), url.QueryEscape(url.QueryEscape(id)),
			"a=key-mgmt:mikey " + encode(id), "call-" + base64.URLEncoding.EncodeToString([]byte(id)),
			encode(id)[:12] + "\r\n" + encode(id)[12:], url.QueryEscape(encode(id)), encode(url.QueryEscape(id)),
		} {
			require.True(t, holdsIdentity([]byte(text), 3), "%q", text)
		}
	}
	require.False(t, holdsIdentity([]byte(rig.PublicID("alice")+encode(rig.PublicID("bob"))), 3))
}
