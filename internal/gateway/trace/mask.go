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
		regexp.MustCompile(`(?im)^[ \t]*(?:a=(?:crypto:.*?inline|ice-pwd)|k=(?:clear|base64)):(.*)`),
		sdesKey,
	}
	// sdesKey finds a key wherever it stands, since a REFER carries SDP escaped in a URI.
	sdesKey      = regexp.MustCompile(`(?im)inline[ \t]*(?::|%(?:25)*3a|&#\w+;)(.*?)(?:%(?:25)*0[ad]|["<>]|$)`)
	tokenElement = regexp.MustCompile(`(?is)<[\w:.-]*` + tokenName + `[^>]*>(.*?)</[\w:.-]*` + tokenName)
	// tag matches an XML tag, but not a CDATA section or a comment.
	tag       = regexp.MustCompile(`</?\w[^>]*>`)
	emptyLine = regexp.MustCompile(`\n\r?\n`)
)

// mask overwrites the credentials in a SIP message. Every length stays as it was.
func mask(message []byte) {
	if hidesSecret(message) {
		blotBody(message)
	}
	maskText(message)
}

func maskText(message []byte) {
	for _, secret := range secrets {
		for _, match := range secret.FindAllSubmatch(message, -1) {
			blot(match[1])
		}
	}
	// Without NULs, UTF-16 shows the names too.
	narrow := bytes.ReplaceAll(message, []byte{0}, nil)
	if len(narrow) < len(message) && len(sdesKey.FindAllIndex(narrow, -1)) > len(sdesKey.FindAllIndex(message, -1)) {
		blotBody(message)
	}
	mentions := bytes.Count(bytes.ToLower(narrow), []byte(tokenName))
	if mentions == 0 {
		return
	}
	elements := tokenElement.FindAllSubmatch(message, -1)
	for _, element := range elements {
		blotText(element[1])
	}
	// A token that is escaped, in another encoding or cut short takes the body with it.
	if mentions > 2*len(elements) {
		blotBody(message)
	}
}

func blotBody(message []byte) {
	if end := emptyLine.FindIndex(message); end != nil {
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
