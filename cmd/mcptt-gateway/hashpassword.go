package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

type hashPasswordCommand struct{}

func init() {
	register("hash-password", "Print the password_hash for a password from the terminal or standard input.", &hashPasswordCommand{})
}

func (*hashPasswordCommand) Run() error {
	read := func() (string, error) { return readPassword(os.Stdin) }
	if term.IsTerminal(int(os.Stdin.Fd())) {
		read = promptPassword
	}
	text, err := read()
	if err != nil {
		return err
	}
	switch {
	case !utf8.ValidString(text):
		return errors.New("the password is not UTF-8, so a browser could never send it")
	case strings.ContainsAny(text, "\r\n"):
		return errors.New("the input has more than one line; give one password")
	}
	if err := password.Check(text); err != nil {
		return err
	}
	_, err = fmt.Println(password.New(text))
	return err
}

func readPassword(input io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(input, 8*password.MaxLength))
	if err != nil {
		return "", err
	}
	data, _, err = textenc.Unicode(data)
	return strings.TrimRight(string(data), "\r\n"), err
}

func promptPassword() (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt)
	go func() { // Or Ctrl-C would leave the terminal with no echo.
		<-interrupted
		_ = term.Restore(fd, state)
		fmt.Fprintln(os.Stderr)
		os.Exit(130)
	}()
	var typed [2][]byte
	for i, prompt := range []string{"Password: ", "Again: "} {
		fmt.Fprint(os.Stderr, prompt)
		typed[i], err = term.ReadPassword(fd)
		fmt.Fprintln(os.Stderr)
		if err != nil {
			return "", err
		}
	}
	if string(typed[0]) != string(typed[1]) {
		return "", errors.New("the two passwords differ")
	}
	return string(typed[0]), nil
}
