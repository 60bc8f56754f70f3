package password

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// The length of a new password, in code points. NIST SP 800-63B advises against rules on its composition.
const MinLength, MaxLength = 8, 256

// Check says why a text cannot be a new password.
func Check(password string) error {
	if n := utf8.RuneCountInString(password); n < MinLength || n > MaxLength {
		return fmt.Errorf("a password needs %d to %d characters", MinLength, MaxLength)
	}
	if strings.ContainsAny(password, "\r\n") {
		return errors.New("a password must be one line, or it could not be typed")
	}
	return nil
}
