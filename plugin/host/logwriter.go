package host

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"time"
)

// maxLine is where a line without an end is cut.
const maxLine = 1 << 20

// logWriter merges a plugin's output into the host's log. A line of slog's JSON
// keeps its time, level and attributes; any other, such as a panic's, is a warning.
type logWriter struct {
	log     *slog.Logger
	pending []byte
}

func (w *logWriter) Write(data []byte) (int, error) {
	for piece := range bytes.Lines(data) {
		w.pending = append(w.pending, piece...)
		if piece[len(piece)-1] == '\n' || len(w.pending) >= maxLine {
			w.emit(bytes.TrimSpace(w.pending))
			w.pending = w.pending[:0]
		}
	}
	return len(data), nil
}

func (w *logWriter) emit(line []byte) {
	if len(line) == 0 {
		return
	}
	record, ok := parseLogLine(line)
	if !ok {
		record = slog.NewRecord(time.Now(), slog.LevelWarn, string(line), 0)
	}
	if ctx := context.Background(); w.log.Enabled(ctx, record.Level) {
		_ = w.log.Handler().Handle(ctx, record) // There is nowhere to report a failure to log.
	}
}

// parseLogLine walks the object by tokens, which keeps the attributes in order.
func parseLogLine(line []byte) (record slog.Record, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return record, false
	}
	for decoder.More() {
		token, err := decoder.Token()
		var value any
		if err != nil || decoder.Decode(&value) != nil {
			return record, false
		}
		key, _ := token.(string)
		// The built-in members come first, up to the message.
		switch text, _ := value.(string); {
		case ok:
			record.AddAttrs(slog.Any(key, value))
		case key == slog.TimeKey:
			record.Time, _ = time.Parse(time.RFC3339Nano, text) // A zero time is left out.
		case key == slog.LevelKey:
			_ = record.Level.UnmarshalText([]byte(text)) // An unknown level stays Info.
		case key == slog.MessageKey:
			record.Message, ok = text, true
		}
	}
	return record, ok
}
