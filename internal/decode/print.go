package decode

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

const keyWidth = 18 // Most keys fit; a longer one pushes its value along.

// Printer writes entries for people, or as one JSON array.
type Printer struct {
	out                *bufio.Writer
	json               bool
	printed, malformed int
	refused            int
	err                error
}

// NewPrinter returns a Printer, which must be closed.
func NewPrinter(out io.Writer, asJSON bool) *Printer {
	return &Printer{out: bufio.NewWriter(out), json: asJSON}
}

// Print writes an entry at once, so that a live capture can be followed. Close reports any error.
func (p *Printer) Print(e Entry) {
	if p.json {
		p.printJSON(e)
	} else {
		p.printText(e)
	}
	p.printed++
	switch e.Status {
	case Malformed:
		p.malformed++
	case Refused:
		p.refused++
	}
	p.err = cmp.Or(p.err, p.out.Flush())
}

// Close ends the output. It returns an error if that failed, or if an entry was malformed or refused.
func (p *Printer) Close() error {
	switch {
	case p.json && p.printed == 0:
		fmt.Fprintln(p.out, "[]")
	case p.json:
		fmt.Fprintln(p.out, "\n]")
	}
	if err := cmp.Or(p.err, p.out.Flush()); err != nil {
		return err
	}
	if p.malformed > 0 {
		return fmt.Errorf("malformed packets: %d of %d", p.malformed, p.printed)
	}
	if p.refused > 0 {
		return fmt.Errorf("I_MESSAGEs that do not verify or open: %d", p.refused)
	}
	return nil
}

func (p *Printer) printJSON(e Entry) {
	encoded, err := json.Marshal(e)
	if err != nil {
		p.err = err
		return
	}
	separator := ","
	if p.printed == 0 {
		separator = "["
	}
	fmt.Fprintf(p.out, "%s\n%s", separator, encoded)
}

func (p *Printer) printText(e Entry) {
	if p.printed > 0 {
		fmt.Fprintln(p.out)
	}
	if place := e.place(); place != "" {
		fmt.Fprintln(p.out, place)
	}
	fmt.Fprintln(p.out, e.headline())
	row := func(key, value string) {
		fmt.Fprintf(p.out, "  %-*s %s\n", keyWidth, strings.ReplaceAll(key, "_", " "), textenc.Printable(value))
	}
	for _, f := range e.Fields {
		row(f.Key, f.String())
	}
	if e.Protocol != protocolMIKEY && (e.predicted() || e.Status == Ignored || e.Status == Malformed) {
		row("hex", e.Hex)
	}
	if e.Note != "" {
		row("note", e.Note)
	}
}

// predicted reports whether the packet was made from SIP, and not read.
func (e Entry) predicted() bool { return e.Note != "" && e.Line == 0 && e.Frame == 0 }

// place says where the packet was found. That goes without saying for the first line of the only input.
func (e Entry) place() string {
	var parts []string
	switch {
	case e.Frame > 0:
		parts = []string{fmt.Sprint("frame ", e.Frame), e.Time.Format("2006-01-02 15:04:05.000000Z"), e.From + " > " + e.To}
	case e.Line > 1 || e.Label != "":
		parts = []string{fmt.Sprint("line ", e.Line), e.Label}
	}
	return strings.TrimSpace(textenc.Printable(e.File) + "  " + strings.Join(parts, "  "))
}

func (e Entry) headline() string {
	switch {
	case e.Status == Ignored:
		return "ignored: " + e.Reason
	case e.Status == Malformed:
		return "dropped: " + e.Reason
	case e.Status == Refused:
		return "refused: " + textenc.Printable(e.Reason)
	case e.Status == Encrypted:
		return fmt.Sprintf("SRTCP, SSRC 0x%08x: the message is encrypted", *e.SSRC)
	case e.Protocol == protocolMIKEY:
		return e.Protocol + " " + e.Message
	case e.AckRequired:
		return fmt.Sprintf("%s %s, SSRC 0x%08x, acknowledgement required", e.Protocol, e.Message, *e.SSRC)
	}
	return fmt.Sprintf("%s %s, SSRC 0x%08x", e.Protocol, e.Message, *e.SSRC)
}

// String returns the value for people.
func (f Field) String() string {
	switch value := f.Value.(type) {
	case []string:
		return strings.Join(value, ", ")
	case uint32: // Only SSRCs are this wide.
		return fmt.Sprintf("0x%08x", value)
	}
	if f.Words != "" {
		return fmt.Sprintf("%s (%v)", f.Words, f.Value)
	}
	return fmt.Sprint(f.Value)
}
