package trace

import (
	"bytes"
	"regexp"
)

// tokenName is how the element mcptt-access-token and its MCVideo and MCData twins end.
const tokenName = "access-token"

var (
	// In each of these the first group is the secret.
	secrets = []*regexp.Regexp{
		regexp.MustCompile(`(?im)^(?:proxy-)?(?:authorization|authentication-info)[ \t]*:[ \t]*(?:(?:digest|bearer|basic)\b)?(.*(?:\n[ \t].*)*)`),
		regexp.MustCompile(`(?i)\bsips?:[^\s:@<>;,\[]+:([^\s@<>;"]+)@`),
		regexp.MustCompile(`(?im)^a=(?:crypto:.*?inline|ice-pwd):(.*)`),
	}
	tokenElement = regexp.MustCompile(`(?is)<[\w:.-]*` + tokenName + `[^>]*>(.*?)</[\w:.-]*` + tokenName)
	// tag matches an XML tag, but not a CDATA section or a comment.
	tag       = regexp.MustCompile(`</?\w[^>]*>`)
	emptyLine = regexp.MustCompile(`\n\r?\n`)
)

// mask overwrites the credentials in a SIP message. Every length stays as it was.
func mask(message []byte) {
	for _, secret := range secrets {
		for _, match := range secret.FindAllSubmatch(message, -1) {
			blot(match[1])
		}
	}
	// Without NULs, UTF-16 shows the name too.
	mentions := bytes.Count(bytes.ToLower(bytes.ReplaceAll(message, []byte{0}, nil)), []byte(tokenName))
	if mentions == 0 {
		return
	}
	elements := tokenElement.FindAllSubmatch(message, -1)
	for _, element := range elements {
		blotText(element[1])
	}
	// A token that is escaped, in another encoding or cut short takes the body with it.
	if end := emptyLine.FindIndex(message); mentions > 2*len(elements) && end != nil {
		blot(message[end[1]:])
	}
}

// blotText spares the tags, so that the XML stays readable.
func blotText(xml []byte) {
	start := 0
	for _, span := range tag.FindAllIndex(xml, -1) {
		blot(xml[start:span[0]])
		start = span[1]
	}
	blot(xml[start:])
}

func blot(secret []byte) {
	for i, b := range secret {
		if b != '\r' && b != '\n' && b != ' ' && b != '\t' {
			secret[i] = '*'
		}
	}
}
