package gatewayconfig

import (
	"regexp"
	"strings"
)

var (
	// zeroFraction leaves out three zeros, since 1,000 and 1.000 may be a thousand.
	zeroFraction = regexp.MustCompile(`^(\d+)[.,](0{1,2}|0{4,})$`)
	scientific   = regexp.MustCompile(`^\d([.,]\d+)?E\+\d\d$`)
)

// wholeNumber gives 5 for 5.0 or 5,0, and leaves any other text as it is.
func wholeNumber(text string) string {
	if strings.HasSuffix(text, "0") && len(text) > len(".0") {
		if m := zeroFraction.FindStringSubmatch(text); m != nil {
			return m[1]
		}
	}
	return text
}

// isRounded reports whether a cell that is not empty is like 1.23457E+15, as a spreadsheet saves a number of many digits.
func isRounded(text string) bool {
	return text[0] >= '1' && text[0] <= '9' && strings.Contains(text, "E+") && scientific.MatchString(text)
}
