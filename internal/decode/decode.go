// Package decode explains captured or pasted traffic: it is the decode command, less its flags.
package decode

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// maxText bounds an input that is read whole. Captures are streamed, and may have any size.
const maxText = 16 << 20

// Decoder finds out what an input is, and reports the messages in it.
type Decoder struct {
	// Dialect makes the Connect for a SIP message, and words a Disconnect's cause.
	Dialect mcpc.Dialect
	// Keys open the I_MESSAGEs. Without any, those are only described.
	Keys *keyring.Folder
	// Report is given each entry in turn.
	Report func(Entry)
}

// Decode reads hex, a binary packet, a pcap or pcapng capture, a SIP INVITE or 200, an mcptt-info body, or an
// I_MESSAGE. A malformed packet is an entry, not an error; an error may follow entries that were reported.
func (d Decoder) Decode(input io.Reader) error {
	report, keyMessages := d.Report, 0
	d.Report = func(e Entry) {
		if e.Protocol == protocolMIKEY {
			keyMessages++
		}
		e.hideSDESKey()
		report(e)
	}
	err := d.decode(input)
	if err == nil && d.Keys != nil && keyMessages == 0 {
		return errors.New("the input holds no I_MESSAGE to open")
	}
	return withoutSDESKey(err)
}

func (d Decoder) decode(input io.Reader) error {
	r := bufio.NewReader(input)
	magic, _ := r.Peek(4) // Any error comes again below.
	if isCapture(magic) {
		return d.capture(r, string(magic) == pcapngMagic)
	}
	data, err := io.ReadAll(io.LimitReader(r, maxText+1))
	switch {
	case err != nil:
		return err
	case len(data) > maxText:
		return fmt.Errorf("the input is not a capture, and is larger than %d MB", maxText>>20)
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return errors.New("the input is compressed; pass it through gunzip")
	case startsRTCP(data), startsKeyMessage(data):
		d.datagram(Entry{}, data)
		return nil
	}
	return d.text(data)
}

func (d Decoder) text(data []byte) error {
	text, _, err := textenc.Unicode(data)
	if err != nil {
		return err
	}
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	start := bytes.TrimLeft(text, " \t\r\n")
	firstLine, _, _ := bytes.Cut(start, []byte("\n"))
	switch {
	case bytes.HasPrefix(start, []byte("<")):
		if d.keyMessages(Entry{}, keysInNotification(data)) {
			return nil
		}
		return d.info(data)
	case pastedKey.Match(start):
		d.pastedKeys(string(text))
		return nil
	case bytes.Contains(firstLine, []byte("SIP/2.0")) && start[0] != '#':
		return d.sip(start)
	case bytes.HasPrefix(start, []byte("v=0")):
		if d.keyMessages(Entry{}, keysInSDP(start)) {
			return nil
		}
		return errors.New("SDP alone gives no Connect; pass the whole INVITE")
	}
	return d.hex(string(text))
}
