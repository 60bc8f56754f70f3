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
	head, err := readHead(r, limit)
	if err != nil {
		return Frame{Data: head, TooLarge: len(head) > limit}, err
	}
	_, headers, _ := bytes.Cut(head, []byte("\n"))
	length, err := new(Message).parseHeaders(string(headers))
	if errors.Is(err, errContentLength) {
		return Frame{Data: head}, ErrFraming
	}
	length = max(length, 0)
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

func readHead(r *bufio.Reader, limit int) ([]byte, error) {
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
