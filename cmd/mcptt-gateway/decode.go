package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/mcptt-bridge/mcptt-bridge/internal/decode"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

type decodeCommand struct {
	Input   []string     `arg:"" optional:"" sep:"none" help:"Hex, or files of hex, pcap, pcapng, a SIP INVITE or 200, mcptt-info, or an I_MESSAGE. Without any, or with -, standard input."`
	Keys    string       `placeholder:"DIR" help:"Verify and open each I_MESSAGE with the keys in this folder, such as keys.dir. No key is printed."`
	JSON    bool         `help:"Print a JSON array, for scripts."`
	Dialect mcpc.Dialect `enum:"extended,rel19,rel13" default:"extended" help:"The dialect of MCPC: ${enum}."`
	Calls   bool         `xor:"view" help:"List the calls in a capture, such as trace.file."`
	Ladder  ladderFlag   `xor:"view" help:"Draw one call of a capture as a ladder of SIP, MCPC and floor messages."`
	Call    []string     `sep:"none" placeholder:"CHOICE" help:"Which call: its number in --calls, a Call-ID, an ID from status or the records, a user or a group. Of several, the latest is drawn."`
}

func init() {
	register("decode", "Explain MCPC, floor control, MBMS and key messages, or draw a call of a trace as a ladder.", &decodeCommand{})
}

func (c *decodeCommand) Run() error {
	if c.Calls || c.Ladder.set || len(c.Call) > 0 {
		return c.showCalls()
	}
	var keys *keyring.Folder
	if c.Keys != "" {
		var err error
		if keys, err = keyring.ReadDir(c.Keys); err != nil {
			return err
		}
	}
	if len(c.Input) == 0 {
		if term.IsTerminal(int(os.Stdin.Fd())) {
			fmt.Fprintln(os.Stderr, "Paste hex, a SIP INVITE, an mcptt-info body or an I_MESSAGE, then press Ctrl-D.")
		}
		c.Input = []string{"-"}
	}
	printer := decode.NewPrinter(os.Stdout, c.JSON)
	decoder := decode.Decoder{Dialect: c.Dialect, Keys: keys, Report: printer.Print}
	if !slices.ContainsFunc(c.Input, namesFile) {
		return errors.Join(decodeArguments(decoder, c.Input), printer.Close())
	}
	var errs []error
	for _, name := range c.Input {
		if len(c.Input) > 1 {
			decoder.Report = func(e decode.Entry) {
				e.File = name
				printer.Print(e)
			}
		}
		errs = append(errs, readInput(name, decoder.Decode))
	}
	return errors.Join(append(errs, printer.Close())...)
}

func namesFile(argument string) bool {
	_, err := os.Stat(argument)
	return err == nil || argument == "-"
}

// decodeArguments joins the arguments again, since the shell splits hex that is not quoted.
func decodeArguments(decoder decode.Decoder, arguments []string) error {
	err := decoder.Decode(strings.NewReader(strings.Join(arguments, " ")))
	if errors.Is(err, decode.ErrNotHex) {
		return fmt.Errorf("there is no file %.200q, and %w", arguments[0], errors.Unwrap(err))
	}
	return err
}

func readInput(name string, read func(io.Reader) error) error {
	if name == "-" {
		return read(os.Stdin)
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := read(file); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
