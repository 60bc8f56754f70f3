// Package transcript runs the call flows of testdata/transcripts in tests.
package transcript

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// Object is an effect or a message as a transcript writes it.
type Object map[string]any

// Step handles an event and returns its effects and the new state.
type Step[Event any] func(Event) (effects []Object, state string)

// Run plays every transcript of a machine, each on the result of a fresh start.
func Run[Config, Event any](t *testing.T, machine string, start func(Config) Step[Event]) {
	paths, err := filepath.Glob(filepath.Join("..", "..", "testdata", "transcripts", machine, "*.json"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".json"), func(t *testing.T) { play(t, path, start) })
	}
}

func play[Config, Event any](t *testing.T, path string, start func(Config) Step[Event]) {
	var file struct {
		About  string
		Config Config
		Steps  []struct {
			Event   Event
			Effects json.RawMessage
			State   string
		}
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	require.NoError(t, decoder.Decode(&file))
	require.NotEmpty(t, file.Steps)

	step := start(file.Config)
	for i, want := range file.Steps {
		effects, state := step(want.Event)
		got, err := json.Marshal(append([]Object{}, effects...))
		require.NoError(t, err)
		require.JSONEq(t, string(want.Effects), string(got), "step %d", i+1)
		require.Equal(t, want.State, state, "step %d", i+1)
	}
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

// Describe writes an effect: its type's name in snake case, and the members that are not
// zero. It adds the members of the timer effects itself.
func Describe(effect statemachine.Effect, members Object) Object {
	switch effect := effect.(type) {
	case statemachine.StartTimer:
		members = Object{"timer": effect.Timer, "after": effect.After.Milliseconds()}
	case statemachine.StopTimer:
		members = Object{"timer": effect.Timer}
	}
	name := wordStart.ReplaceAllString(reflect.TypeOf(effect).Name(), "${1}_$2")
	return Typed(strings.ToLower(name), members)
}

// Typed returns an object of the given type with the members that are not zero.
func Typed(name string, members Object) Object {
	object := Object{"type": name}
	for key, value := range members {
		if !reflect.ValueOf(value).IsZero() {
			object[key] = value
		}
	}
	return object
}
