package message

import "regexp"

var passwordInURI = regexp.MustCompile(`(?i)(sips?:[^:@<>\s]*):[^@<>\s]*@`)

// WithoutPassword returns a text with any password taken out of its SIP URIs, for a log.
func WithoutPassword(text string) string { return passwordInURI.ReplaceAllString(text, "$1@") }
