package xmlbody

import (
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// SettingsType is the media type of a client's published settings (RFC 4354, TS 24.379 §7.4).
const SettingsType = "application/poc-settings+xml"

// Settings are one client's settings.
type Settings struct {
	ClientID   string
	AnswerMode mcptt.AnswerMode // Empty if not published.
}

// ParseSettings reads the first entity of a document.
func ParseSettings(body []byte, limits multipart.Limits) (Settings, error) {
	return parseXML(body, "poc-settings", limits, func(root *safexml.Element) (Settings, error) {
		entity := root.Find("entity")
		mode := mcptt.AnswerMode(strings.ToLower(entity.Value("am-settings", "answer-mode")))
		if mode == "auto" { // As the Answer-Mode header spells it.
			mode = mcptt.AnswerAutomatic
		}
		if mode != "" && mode != mcptt.AnswerAutomatic && mode != mcptt.AnswerManual {
			return Settings{}, fmt.Errorf("answer-mode %.20q is neither automatic nor manual", mode)
		}
		return Settings{ClientID: entity.Attr("id"), AnswerMode: mode}, nil
	})
}

// Marshal writes the document.
func (s Settings) Marshal() []byte { return MarshalSettings([]Settings{s}) }

// MarshalSettings writes the document for any number of clients.
func MarshalSettings(clients []Settings) []byte {
	root := safexml.New("poc-settings").In("urn:oma:params:xml:ns:poc:poc-settings")
	for _, s := range clients {
		entity := safexml.New("entity").With("id", s.ClientID)
		if s.AnswerMode != "" {
			entity.Add(safexml.New("am-settings", safexml.Leaf("answer-mode", string(s.AnswerMode))))
		}
		root.Add(entity)
	}
	return root.Marshal()
}
