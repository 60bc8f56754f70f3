package identity

import "strings"

// Route reduces the SIP URI of a function to what the host routes by: its user, and its host in lower case.
func Route(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	at := strings.IndexByte(rest, '@') + 1
	host, _, _ := strings.Cut(rest[at:], ";")
	if port := strings.LastIndexByte(host, ':'); port > strings.LastIndexByte(host, ']') {
		host = host[:port]
	}
	return unescape(rest[:at]) + lowerASCII(host)
}
