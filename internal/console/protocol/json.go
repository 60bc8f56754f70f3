package protocol

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
)

// envelope holds the members that every message may have.
type envelope struct {
	Type string `json:"type"`
	ID   uint64 `json:"id,omitempty"`
}

// encode joins the members of head and body in one object.
func encode(head envelope, body any) []byte {
	text, members := mustMarshal(head), mustMarshal(body)
	if string(members) == "{}" {
		return text
	}
	text[len(text)-1] = ','
	return append(text, members[1:]...)
}

// mustMarshal can fail only for a Location that is not finite, and no decoder
// makes one.
func mustMarshal(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		panic(fmt.Sprintf("consoleproto: encoding %T: %v", value, err))
	}
	return text
}

func decodeEnvelope(data []byte) (envelope, error) {
	var head envelope
	if err := unmarshal(data, &head); err != nil {
		return head, err
	}
	return head, required("type", head.Type)
}

func decodeByType[Message any](data []byte, decoders map[string]func([]byte) (Message, error)) (Message, error) {
	head, err := decodeEnvelope(data)
	decode, known := decoders[head.Type]
	if err != nil || !known {
		var none Message
		return none, err
	}
	return decode(data)
}

// decodeAs reads a Body and returns it as the Message interface that it implements.
func decodeAs[Message, Body any](data []byte) (message Message, err error) {
	var body Body
	if err = unmarshal(data, &body); err == nil {
		message, _ = any(body).(Message)
	}
	return message, err
}

// unmarshal words a failure in the protocol's terms and not in Go's.
func unmarshal(data []byte, into any) error {
	err := json.Unmarshal(data, into)
	if err == nil {
		return nil
	}
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok:
		return badRequest("the message is not JSON: %v", err)
	case mismatch.Field == "":
		return badRequest("the message must be a JSON object")
	}
	return badRequest("%q must be %s", mismatch.Field, describe(mismatch.Type))
}

func describe(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Float64:
		return "a number"
	case reflect.Slice:
		return "an array"
	case reflect.Struct:
		return "an object"
	default:
		return "a positive whole number"
	}
}
