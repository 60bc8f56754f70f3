package message

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

var (
	errCSeq       = errors.New("malformed CSeq")
	errCSeqMethod = errors.New("the method in CSeq is not the request's")
	errVia        = errors.New("missing or malformed Via")
)

// Check reports the first fault in the headers that every message needs
// (RFC 3261 §8.1.1).
func (m *Message) Check() error {
	if err := m.checkVia(); err != nil {
		return err
	}
	for _, name := range [...]string{"From", "To", "Call-ID", "CSeq"} {
		if err := m.checkSingle(name); err != nil {
			return err
		}
	}
	number, method := m.CSeq()
	if _, err := strconv.ParseUint(number, 10, 32); err != nil {
		return errCSeq
	}
	if m.Method != "" && method != m.Method {
		return errCSeqMethod
	}
	return cmp.Or(m.checkAddress("From"), m.checkAddress("To"))
}

func (m *Message) checkVia() error {
	if sentBy, _, _ := Cut(m.topVia(), ';'); strings.Count(sentBy, "/") != 2 || len(strings.Fields(sentBy)) < 2 {
		return errVia
	}
	return nil
}

// checkSingle allows a header to be repeated only word for word.
func (m *Message) checkSingle(name string) error {
	value := m.Get(name)
	if value == "" {
		return fmt.Errorf("missing %s", name)
	}
	for _, h := range m.Headers {
		if h.is(name) && h.Value != value {
			return fmt.Errorf("more than one %s", name)
		}
	}
	return nil
}

// checkAddress wants a URI, and no quote or bracket left open to swallow a tag.
func (m *Message) checkAddress(name string) error {
	address, params, _ := Cut(m.Get(name)+";end", ';')
	if params == "" || !strings.Contains(address, ":") {
		return fmt.Errorf("malformed %s", name)
	}
	return nil
}
