package gatewayconfig

// asciiSet is a character class. It is many times quicker than a regular expression, which counts with 100,000 users.
type asciiSet [256]bool

// newASCIISet takes the first and the last character of each range.
func newASCIISet(ranges string) *asciiSet {
	var set asciiSet
	for i := 0; i < len(ranges); i += 2 {
		for c := ranges[i]; c <= ranges[i+1]; c++ {
			set[c] = true
		}
	}
	return &set
}

var (
	letters        = newASCIISet("azAZ")
	hexDigits      = newASCIISet("09afAF")
	nameCharacters = newASCIISet("azAZ09..__--")
	userCharacters = newASCIISet("azAZ09..__--++%%")
	printable      = newASCIISet(" ~")
)

// consistsOf is false for an empty text.
func consistsOf(text string, set *asciiSet) bool {
	for i := range len(text) {
		if !set[text[i]] {
			return false
		}
	}
	return text != ""
}
