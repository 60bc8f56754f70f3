// Package xmlbody reads and writes the XML documents in MCPTT's SIP messages, other than
// mcptt-info. It reads what implementations write, and writes strictly.
package xmlbody

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// ErrTooDeep is the error for a document that is nested past [multipart.Limits].
var ErrTooDeep = safexml.ErrTooDeep

// parseXML reads a document with the given root, and names that root in any error.
func parseXML[T any](body []byte, root string, limits multipart.Limits, read func(*safexml.Element) (T, error)) (T, error) {
	var document, none T
	tree, err := safexml.Parse(body, root, limits.XMLDepth)
	if err == nil {
		document, err = read(tree)
	}
	if err != nil {
		return none, fmt.Errorf("%s: %w", root, err)
	}
	return document, nil
}
