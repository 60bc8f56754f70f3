package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const dumpWidth = 32 // Digits on a line of a hex dump.

// ErrNotHex ends the error for text that is none of the kinds of input.
var ErrNotHex = errors.New("not hex; want hex, a capture, a SIP INVITE, an mcptt-info body or an I_MESSAGE")

var (
	comment   = regexp.MustCompile(`(#|//).*`)
	hexWord   = regexp.MustCompile(`^[[:xdigit:]]+$`)
	hexPrefix = regexp.MustCompile(`(?i)(\b0x|\\x)([[:xdigit:]]*)`)
	label     = regexp.MustCompile(`^\pL[\pL\d_.-]*:?$`)
	// appHeader is the start of an APP packet whose name starts with MC, or is not on this line.
	appHeader = regexp.MustCompile(`(?i)^[89ab].cc(.{0,15}$|.{12}4d43)`)
	keyHeader = regexp.MustCompile(`(?i)^011a`)
	// tcpdumpSummary is the line above each of tcpdump's dumps.
	tcpdumpSummary = regexp.MustCompile(`\bIP6? \S+ > \S+: `)
	// dumpLine is an offset, then what Wireshark, xxd, hexdump -C and tcpdump -X put after it.
	dumpLine = regexp.MustCompile(`^(?:0x)?([[:xdigit:]]{4,8})(?::\s+(.*)|\s+([[:xdigit:]]{2}(?:\s.*)?))?$`)
)

// pasted is the digits of one datagram.
type pasted struct {
	origin Entry
	digits []byte
	dump   bool
}

// paste gathers lines into datagrams. A line continues the datagram above it, unless an empty line, a label, an offset
// of 0 or a packet header starts another.
type paste struct {
	datagrams []*pasted
	open      *pasted
}

func (d Decoder) hex(text string) error {
	var p paste
	for n, line := range strings.Split(text, "\n") {
		if err := p.addLine(n+1, strings.TrimSpace(line)); err != nil {
			return fmt.Errorf("line %d: %w", n+1, err)
		}
	}
	if p.datagrams == nil {
		return errors.New("the input is empty")
	}
	for _, datagram := range p.datagrams {
		data, err := hex.AppendDecode(nil, datagram.digits)
		origin := datagram.origin
		if err != nil {
			origin.Status, origin.Hex = Malformed, string(datagram.digits)
			origin.Reason = fmt.Sprintf("%d hex digits are not a whole number of octets", len(datagram.digits))
			d.Report(origin)
			continue
		}
		if start := findMessage(data); start > 0 && !startsRTCP(data) && !startsKeyMessage(data) {
			data, origin.Note = data[start:], fmt.Sprintf("the %d octets before it were taken for network headers", start)
		}
		d.datagram(origin, data)
	}
	return nil
}

func (p *paste) start(origin Entry, dump bool) {
	p.open = &pasted{origin: origin, dump: dump}
	p.datagrams = append(p.datagrams, p.open)
}

func (p *paste) addLine(number int, line string) error {
	if line == "" || tcpdumpSummary.MatchString(line) {
		p.open = nil
		return nil
	}
	if isDump, err := p.addDumpLine(number, line); isDump {
		return err
	}
	name, digits, err := splitLine(comment.ReplaceAllString(line, ""))
	if err != nil || digits == "" {
		return err
	}
	if p.open == nil || p.open.dump || name != "" || appHeader.MatchString(digits) && !keyHeader.Match(p.open.digits) {
		p.start(Entry{Line: number, Label: name}, false)
	}
	p.open.digits = append(p.open.digits, digits...)
	return nil
}

func (p *paste) addDumpLine(number int, line string) (isDump bool, err error) {
	match := dumpLine.FindStringSubmatch(line)
	if match == nil || p.open != nil && !p.open.dump {
		return false, nil
	}
	offset, _ := strconv.ParseInt(match[1], 16, 64) // The pattern has checked it.
	switch {
	case offset == 0:
		p.start(Entry{Line: number}, true)
	case p.open == nil:
		return false, nil
	case 2*offset != int64(len(p.open.digits)):
		return true, fmt.Errorf("the dump goes on at offset %s after %d octets; is a line missing?", match[1], len(p.open.digits)/2)
	}
	// The text column follows a full line, or a wide gap.
	columns, _, _ := strings.Cut(match[2]+match[3], "   ")
	end := len(p.open.digits) + dumpWidth
	for word := range strings.FieldsSeq(columns) {
		if len(p.open.digits) >= end || !hexWord.MatchString(word) {
			break
		}
		p.open.digits = append(p.open.digits, word...)
	}
	return true, nil
}

// splitLine takes an optional label, then digits with any of the usual prefixes and separators.
func splitLine(line string) (name, digits string, err error) {
	line = strings.TrimLeft(line, " \t")
	if words := strings.Fields(line); len(words) > 1 && label.MatchString(words[0]) {
		if name = strings.TrimSuffix(words[0], ":"); hexWord.MatchString(name) {
			name = ""
		} else {
			line = strings.Join(words[1:], " ")
		}
	}
	line = hexPrefix.ReplaceAllStringFunc(line, func(number string) string {
		return " " + strings.Repeat("0", len(number)%2) + number[2:]
	})
	words := strings.FieldsFunc(line, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(",:;|-\"'`[]{}", r)
	})
	for _, word := range words {
		if !hexWord.MatchString(word) {
			return "", "", fmt.Errorf("%.40q is %w", word, ErrNotHex)
		}
	}
	return name, strings.Join(words, ""), nil
}
