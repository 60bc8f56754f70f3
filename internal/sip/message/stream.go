package message

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// maxSkip is the largest body that is read past to reach the next message.
const maxSkip = 1 << 20

// ErrFraming means that the end of the message cannot be found, so nothing more
// can be read from the stream.
var ErrFraming = errors.New("the end of the message cannot be found")

// Frame is one message as a transport read it.
type Frame struct {
	Data []byte
	// TooLarge is set when the message is over the limit. Data may then be cut short.
	TooLarge bool
}

// ReadFrame reads one message from a stream that stands at its first byte
// (RFC 3261 §18.3). With ErrFraming the frame is still worth an answer.
func ReadFrame(r *bufio.Reader, limit int) (Frame, error) {
	head, length, err := ReadHead(r, limit)
	if err != nil {
		return Frame{Data: head, TooLarge: len(head) > limit}, err
	}
	return ReadBody(r, head, length, limit)
}

// ReadHead is the first half of ReadFrame. It also returns the length of the body.
func ReadHead(r *bufio.Reader, limit int) (head []byte, length int, err error) {
	if head, err = readLines(r, limit); err != nil {
		return head, 0, err
	}
	_, headers, _ := bytes.Cut(head, []byte("\n"))
	if length, err = new(Message).parseHeaders(string(headers)); errors.Is(err, errContentLength) {
		return head, 0, ErrFraming
	}
	return head, max(length, 0), nil
}

// ReadBody is the second half of ReadFrame.
func ReadBody(r *bufio.Reader, head []byte, length, limit int) (_ Frame, err error) {
	switch {
	case len(head)+length <= limit:
		data := append(head, make([]byte, length)...)
		_, err = io.ReadFull(r, data[len(head):])
		return Frame{Data: data}, err
	case length > maxSkip:
		return Frame{Data: head, TooLarge: true}, ErrFraming
	default:
		_, err = r.Discard(length)
		return Frame{Data: head, TooLarge: true}, err
	}
}

func readLines(r *bufio.Reader, limit int) ([]byte, error) {
	head := make([]byte, 0, r.Buffered())
	for lineStart := 0; len(head) <= limit; {
		piece, err := r.ReadSlice('\n')
		head = append(head, piece...)
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
		case err != nil:
			return nil, err
		case isEmptyLine(head[lineStart:]):
			return head, nil
		default:
			lineStart = len(head)
		}
	}
	return head, ErrFraming
}
