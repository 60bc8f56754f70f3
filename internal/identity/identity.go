// Package identity compares the URIs that name users, groups and calls.
package identity

import "strings"

// Key returns the form in which two spellings of one identity are equal. The scheme and the host of a sip: or sips:
// URI do not depend on case (RFC 3261 §19.1.4). All the rest counts as written, because a call's identity can live in
// a parameter such as ;gr=.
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

// Equal reports whether a and b are the same identity.
func Equal(a, b string) bool { return Key(a) == Key(b) }

// IsAnonymous reports whether uri is one of the spellings that stand for a hidden user.
func IsAnonymous(uri string) bool {
	address := strings.TrimPrefix(strings.TrimPrefix(lowerASCII(uri), "sips:"), "sip:")
	return address == "anonymous@anonymous.invalid" || address == "anonymous@invalid.invalid"
}

// lowerASCII leaves other letters alone: Unicode would fold the Kelvin sign into the k of another host's name.
func lowerASCII(s string) string {
	lower := []byte(s)
	for i, c := range lower {
		if isUpperASCII(rune(c)) {
			lower[i] = c + 'a' - 'A'
		}
	}
	return string(lower)
}

func isUpperASCII(c rune) bool { return 'A' <= c && c <= 'Z' }
