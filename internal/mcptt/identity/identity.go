// Package identity compares the URIs that name users, groups and calls.
package identity

import "strings"

// Key returns a URI with its scheme, and the host of a SIP URI, in lower case. It is the form of a configured ID, and
// stored state is named after it, so it must not change. To look up what a peer wrote, use an [Index].
func Key(uri string) string {
	if !strings.ContainsFunc(uri, isUpperASCII) {
		return uri
	}
	scheme, rest, found := strings.Cut(uri, ":")
	if !found {
		return uri
	}
	scheme = lowerASCII(scheme)
	if scheme != "sip" && scheme != "sips" {
		return scheme + ":" + rest
	}
	start, end := strings.IndexByte(rest, '@')+1, len(rest)
	if n := strings.IndexAny(rest[start:], ";?"); n >= 0 {
		end = start + n
	}
	return scheme + ":" + rest[:start] + lowerASCII(rest[start:end]) + rest[end:]
}

// IsAnonymous reports whether uri is one of the spellings that stand for a hidden user.
func IsAnonymous(uri string) bool {
	address := strings.TrimPrefix(strings.TrimPrefix(lowerASCII(unescape(uri)), "sips:"), "sip:")
	address, _, _ = strings.Cut(address, ";")
	return address == "anonymous@anonymous.invalid" || address == "anonymous@invalid.invalid"
}

// lowerASCII leaves other letters alone: Unicode would fold the Kelvin sign into the k of another host's name.
func lowerASCII(s string) string {
	if !strings.ContainsFunc(s, isUpperASCII) {
		return s
	}
	lower := []byte(s)
	for i, c := range lower {
		if isUpperASCII(rune(c)) {
			lower[i] = c + 'a' - 'A'
		}
	}
	return string(lower)
}

func isUpperASCII(c rune) bool { return 'A' <= c && c <= 'Z' }

// Same reports whether a and b have one [Key]. It is for identities in their configured spelling: a configuration may
// tell apart two that are [Equal].
func Same(a, b string) bool { return a == b || Key(a) == Key(b) }
