package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"github.com/mcptt-bridge/mcptt-bridge/internal/decode"
	"github.com/mcptt-bridge/mcptt-bridge/internal/decode/ladder"
)

// ladderFlag is --ladder, which may have the choice of call as its value.
type ladderFlag struct {
	set    bool
	choice []string
}

func (*ladderFlag) IsBool() bool { return true }

func (f *ladderFlag) Decode(ctx *kong.DecodeContext) error {
	f.set = true
	if next := ctx.Scan.Peek(); next.Type == kong.FlagValueToken || next.IsValue() && !namesFile(next.String()) {
		f.choice = []string{ctx.Scan.Pop().String()}
	}
	return nil
}

// showCalls is decode with --calls or --ladder. An argument that names no file is a choice of call.
func (c *decodeCommand) showCalls() error {
	c.Input = append(c.Ladder.choice, c.Input...)
	var files []string
	for _, argument := range c.Input {
		if namesFile(argument) {
			files = append(files, argument)
		} else {
			c.Call = append(c.Call, argument)
		}
	}
	switch {
	case c.Keys != "":
		return errors.New("--keys opens key messages, and does not go with --calls or --ladder")
	case len(files) == 0 && len(c.Input) > 0:
		return fmt.Errorf("there is no file %.200q; name a capture, such as the gateway's trace.file", c.Input[len(c.Input)-1])
	case len(files) == 0 && term.IsTerminal(int(os.Stdin.Fd())):
		return errors.New("name a capture, such as the gateway's trace.file")
	case len(files) == 0:
		files = []string{"-"}
	}
	var trace decode.Trace
	var faults error
	for _, name := range files {
		faults = errors.Join(faults, readInput(name, trace.Read))
	}
	all := trace.Calls()
	if len(all) == 0 && faults != nil {
		return faults
	}
	return errors.Join(c.printCalls(all), faults)
}

func (c *decodeCommand) printCalls(all []*ladder.Call) error {
	switch calls := ladder.Filter(all, c.Call); {
	case len(all) == 0:
		return errors.New("the capture holds no call; SIP over TLS can be read only in the gateway's own trace.file")
	case len(calls) == 0:
		return fmt.Errorf("no call of the %d in the capture matches %.200q; give a user or a group by ID, such as bob or sip:bob@example.org, "+
			"and not by the name on consoles; --calls lists the calls", len(all), strings.Join(c.Call, " "))
	case c.Calls:
		return c.print(calls, ladder.List(calls))
	case len(calls) > 1 && len(c.Call) == 0:
		return fmt.Errorf("%sthe capture holds %d calls; choose one with --call and its number, a Call-ID, an ID, a user or a group", ladder.List(calls), len(calls))
	default:
		if len(calls) > 1 {
			fmt.Fprintf(os.Stderr, "This is the latest of %d calls that match; --calls lists them.\n", len(calls))
		}
		drawn := calls[len(calls)-1].Ladder(c.Call)
		return c.print(drawn, drawn.String())
	}
}

func (c *decodeCommand) print(value any, text string) error {
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(value)
	}
	_, err := fmt.Print(text)
	return err
}
