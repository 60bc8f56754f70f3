package sipbody

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// parseXML reads a document with the given root, and names that root in any error.
func parseXML[T any](body []byte, root string, limits Limits, read func(*safexml.Element) (T, error)) (T, error) {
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
