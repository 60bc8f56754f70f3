package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

// Result says how a test came out.
type Result string

// The results. A note may be as it is meant to be.
const (
	OK        Result = "ok"
	Note      Result = "note"
	NotTested Result = "not tested"
	Fault     Result = "fault"
)

// Finding is the outcome of one test. Its JSON form is described in docs/doctor.md.
type Finding struct {
	Result Result `json:"result"`
	Check  string `json:"check"`
	// Subject is the key or the address that was tested.
	Subject string `json:"subject,omitempty"`
	Text    string `json:"text"`
	Remedy  string `json:"remedy,omitempty"`
}

// subject makes the findings about one thing.
type subject string

func (s subject) finding(result Result, text, remedy string) []Finding {
	const most = 600 // A server's words can be of any length.
	if text = strings.Join(strings.Fields(text), " "); len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return []Finding{{Result: result, Subject: textenc.Printable(string(s)), Text: textenc.Printable(text), Remedy: textenc.Printable(remedy)}}
}

func (s subject) ok(text string) []Finding            { return s.finding(OK, text, "") }
func (s subject) notTested(why string) []Finding      { return s.finding(NotTested, why, "") }
func (s subject) note(text, remedy string) []Finding  { return s.finding(Note, text, remedy) }
func (s subject) fault(text, remedy string) []Finding { return s.finding(Fault, text, remedy) }

// worded makes findings of messages in the form "fault; remedy". The fallback is for one that has no remedy.
func worded(result Result, messages []string, fallback string) (list []Finding) {
	for _, message := range messages {
		text, remedy, found := strings.Cut(message, "; ")
		if !found {
			remedy = fallback
		}
		list = append(list, subject("").finding(result, text, remedy)...)
	}
	return list
}

// String returns one line.
func (f Finding) String() string {
	result, line := string(f.Result), f.Text
	if f.Result == Fault {
		result = "FAULT"
	}
	if f.Subject != "" {
		line = f.Subject + ": " + line
	}
	if f.Remedy != "" {
		line += ". Remedy: " + f.Remedy
	}
	return fmt.Sprintf("%-10s  %-11s  %s", result, f.Check, line)
}

// Report is all the findings.
type Report []Finding

// Count counts the findings with a result.
func (r Report) Count(result Result) int {
	return len(slices.DeleteFunc(slices.Clone(r), func(f Finding) bool { return f.Result != result }))
}

// String returns a line for each finding, and then the totals.
func (r Report) String() string {
	var text strings.Builder
	for _, f := range r {
		fmt.Fprintln(&text, f)
	}
	fmt.Fprintf(&text, "\n%s, %s, %d not tested\n", counted(r.Count(Fault), "fault"), counted(r.Count(Note), "note"), r.Count(NotTested))
	return text.String()
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func listed[T any](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return strings.Join(words, ", ")
}
