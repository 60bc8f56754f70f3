package decode

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"
)

// Status says what a receiver does with a packet.
type Status string

// The statuses.
const (
	OK        Status = "ok"
	Ignored   Status = "ignored"
	Malformed Status = "malformed"
	// Encrypted is for SRTCP.
	Encrypted Status = "encrypted"
	// Refused is for an I_MESSAGE that does not verify or open.
	Refused Status = "refused"
)

// Entry is one packet, explained. Its JSON form is described in docs/decode.md.
type Entry struct {
	File  string    `json:"file,omitempty"`
	Line  int       `json:"line,omitempty"`
	Label string    `json:"label,omitempty"`
	Frame int       `json:"frame,omitempty"`
	Time  time.Time `json:"time,omitzero"`
	From  string    `json:"from,omitempty"`
	To    string    `json:"to,omitempty"`

	Status      Status  `json:"status"`
	Reason      string  `json:"reason,omitempty"`
	Protocol    string  `json:"protocol,omitempty"`
	Message     string  `json:"message,omitempty"`
	AckRequired bool    `json:"ack_required"`
	SSRC        *uint32 `json:"ssrc,omitempty"`
	Fields      Fields  `json:"fields"`
	Hex         string  `json:"hex"`
	Note        string  `json:"note,omitempty"`
}

// Field is one decoded field.
type Field struct {
	Key   string // For scripts; with spaces for its underscores, also for people.
	Value any
	Words string // What a coded value means.
}

// Fields keep their order, in JSON too.
type Fields []Field

// MarshalJSON writes an object. The words for a coded value go under its key with "_text" added.
func (fs Fields) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, f := range fs {
		member, err := jsonMember(f.Key, f.Value)
		if err != nil {
			return nil, err
		}
		members = append(members, member)
		if f.Words != "" {
			if member, err = jsonMember(f.Key+"_text", f.Words); err != nil {
				return nil, err
			}
			members = append(members, member)
		}
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(","))), nil
}

func jsonMember(key string, value any) ([]byte, error) {
	encoded, err := json.Marshal(value)
	return fmt.Appendf(nil, "%q:%s", key, encoded), err
}

func (fs *Fields) add(key string, value any, words string) {
	*fs = append(*fs, Field{key, value, words})
}

func (fs *Fields) text(key, value string) {
	if value != "" {
		fs.add(key, value, "")
	}
}

func (fs *Fields) octets(key string, value []byte) { fs.text(key, hex.EncodeToString(value)) }

func (fs *Fields) list(key string, values []string) {
	if len(values) > 0 {
		fs.add(key, values, "")
	}
}

func optional[T any](fs *Fields, key string, value *T) {
	if value != nil {
		fs.add(key, *value, "")
	}
}

type code interface {
	~uint8 | ~uint16
	fmt.Stringer
}

func coded[T code](fs *Fields, key string, value *T) {
	if value != nil {
		fs.add(key, int(*value), (*value).String())
	}
}

// unlessZero is for the fields that are absent when zero.
func unlessZero[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}
