package identity

import (
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Equal reports whether a and b are the same identity, by RFC 3261 §19.1.4 and RFC 3966 §4.
// Beyond those, a tel: URI equals a SIP URI with user=phone for the same number, and gr
// counts even if only one has it, since it tells a call from its server.
//
// A parameter that only one has does not count otherwise, so two URIs may each equal a third and not each other.
func Equal(a, b string) bool {
	if a == b {
		return true
	}
	if isPlain(a) && isPlain(b) {
		return len(a) == len(b) && Key(a) == Key(b)
	}
	return parse(a).equals(parse(b))
}

// isPlain reports whether Key is the stem. Most URIs are so, and need no parsing.
func isPlain(uri string) bool {
	for i := range len(uri) {
		switch uri[i] {
		case '%', ';', '?', '[':
			return false
		}
	}
	return strings.HasPrefix(uri, "sip")
}

// form is a URI without what its spelling is free to choose.
type form struct {
	// stem is all that two equal URIs must both have.
	stem string
	// gateway is the rest of a number's SIP URI, which a tel: URI lacks.
	gateway string
	// optional are the parameters that count only if both have them, in order.
	optional []parameter
}

type parameter struct{ name, value string }

func (f form) equals(other form) bool {
	if f.stem != other.stem || f.gateway != other.gateway && f.gateway != "" && other.gateway != "" {
		return false
	}
	for a, b := f.optional, other.optional; len(a) > 0 && len(b) > 0; {
		switch {
		case a[0].name < b[0].name:
			a = a[1:]
		case a[0].name > b[0].name:
			b = b[1:]
		case a[0].value != b[0].value:
			return false
		default:
			a, b = a[1:], b[1:]
		}
	}
	return true
}

// These parameters make two URIs differ even if only one has them.
var (
	sipParameters    = []string{"user", "ttl", "method", "maddr", "transport", "gr"}
	numberParameters = []string{"ext", "isub", "phone-context"}
)

func parse(uri string) form {
	switch scheme, rest, _ := strings.Cut(uri, ":"); lowerASCII(scheme) {
	case "sip", "sips":
		return parseSIP(lowerASCII(scheme), rest)
	case "tel":
		return parseNumber(rest)
	}
	return form{stem: Key(uri)}
}

func parseSIP(scheme, rest string) form {
	user, host := "", rest
	if at := strings.IndexByte(rest, '@'); at >= 0 {
		user, host = rest[:at+1], rest[at+1:]
	}
	host, headers, _ := strings.Cut(host, "?")
	host, list, _ := strings.Cut(host, ";")
	required, optional := parameters(list, sipParameters)
	place := canonicalHost(host) + required
	if headers != "" {
		fields := strings.Split(lowerASCII(unescape(headers)), "&")
		slices.Sort(fields)
		place += "?" + strings.Join(fields, "&")
	}
	if user == "" || !strings.Contains(required+";", ";user=phone;") {
		return form{stem: scheme + ":" + unescape(user) + place, optional: optional}
	}
	number := parseNumber(user[:len(user)-1])
	number.optional = append(number.optional, optional...)
	slices.SortStableFunc(number.optional, byName)
	if strings.HasPrefix(number.stem, "tel:+") || strings.Contains(number.stem, ";phone-context=") {
		number.gateway = scheme + ":" + place
	} else { // A local number means something only at this host.
		number.stem = scheme + ":" + strings.TrimPrefix(number.stem, "tel:") + "@" + place
	}
	if strings.Contains(required, ";gr=") {
		number.stem += required
	}
	return number
}

func parseNumber(text string) form {
	number, list, _ := strings.Cut(text, ";")
	required, optional := parameters(list, numberParameters)
	if plain, err := url.PathUnescape(number); err == nil && !strings.Contains(plain, ";") {
		number = plain
	}
	return form{stem: "tel:" + withoutSeparators(lowerASCII(number)) + required, optional: optional}
}

var separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

// withoutSeparators leaves alone a name that is no number, such as g-101.
func withoutSeparators(number string) string {
	if strings.Trim(strings.TrimPrefix(number, "+"), "0123456789abcdef*#-.()") != "" {
		return number
	}
	return separators.Replace(number)
}

// parameters returns those with one of the names as text, and the others.
func parameters(list string, names []string) (required string, optional []parameter) {
	var all []parameter
	for item := range strings.SplitSeq(list, ";") {
		name, value, _ := strings.Cut(unescape(item), "=")
		switch name = lowerASCII(name); {
		case name == "":
			continue
		case name == "gr": // It is opaque (RFC 5627).
		case name == "ext", name == "phone-context" && strings.HasPrefix(value, "+"):
			value = withoutSeparators(lowerASCII(value))
		default:
			value = lowerASCII(value)
		}
		all = append(all, parameter{name, value})
	}
	slices.SortStableFunc(all, byName)
	var text strings.Builder
	for _, p := range all {
		if slices.Contains(names, p.name) {
			text.WriteString(";" + p.name + "=" + p.value)
		} else {
			optional = append(optional, p)
		}
	}
	return text.String(), optional
}

func byName(a, b parameter) int { return strings.Compare(a.name, b.name) }

// canonicalHost gives an IPv6 address one spelling (RFC 5954).
func canonicalHost(hostPort string) string {
	if inside, port, ok := strings.Cut(strings.TrimPrefix(hostPort, "["), "]"); ok {
		if address, err := netip.ParseAddr(inside); err == nil {
			return "[" + address.String() + "]" + port
		}
	}
	return lowerASCII(hostPort)
}

// unescape keeps the escapes of reserved characters, which differ from the characters.
func unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var plain strings.Builder
	for i := 0; i < len(text); i++ {
		digits := text[i+1 : min(i+3, len(text))]
		if text[i] != '%' || len(digits) < 2 {
			plain.WriteByte(text[i])
			continue
		}
		switch c, err := strconv.ParseUint(digits, 16, 8); {
		case err != nil:
			plain.WriteByte('%')
			continue
		case strings.IndexByte(";/?:@&=+$,%", byte(c)) >= 0:
			plain.WriteString("%" + strings.ToUpper(digits))
		default:
			plain.WriteByte(byte(c))
		}
		i += 2
	}
	return plain.String()
}
