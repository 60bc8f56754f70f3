package message

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"slices"
	"strings"
)

// Encodings are the content codings that Decode undoes, as Accept-Encoding lists them.
const Encodings = "gzip, deflate, identity"

// maxCodings bounds the work that one message can cause.
const maxCodings = 2

// The errors of Decode.
var (
	ErrUnknownEncoding = errors.New("the Content-Encoding is not supported")
	ErrDecodedTooLarge = errors.New("the message is over the size limit once its body is decompressed")
	errEncodedBody     = errors.New("the body does not decompress as its Content-Encoding says")
)

// Decode undoes the body's Content-Encoding (RFC 3261 §20.12) and removes that
// header. The body may grow to limit bytes. After an error none is left.
func (m *Message) Decode(limit int) (err error) {
	if m.index("Content-Encoding") < 0 {
		return nil
	}
	var lines []string
	for _, h := range m.All("Content-Encoding") {
		lines = append(lines, h.Value)
	}
	m.Headers = slices.DeleteFunc(m.Headers, func(h Header) bool { return h.is("Content-Encoding") })
	m.Body, err = DecodeContent(lines, m.Body, limit)
	return err
}

// DecodeContent undoes the codings in the lines of a Content-Encoding. The content may grow to limit bytes.
func DecodeContent(lines []string, content []byte, limit int) (_ []byte, err error) {
	codings := strings.Fields(strings.ToLower(strings.ReplaceAll(strings.Join(lines, ","), ",", " ")))
	codings = slices.DeleteFunc(codings, func(coding string) bool { return coding == "identity" })
	for i := len(codings) - 1; i >= 0 && len(content) > 0; i-- {
		if len(codings) > maxCodings {
			return nil, ErrUnknownEncoding
		}
		content, err = decompress(codings[i], content, limit)
	}
	return content, err
}

func decompress(coding string, data []byte, limit int) ([]byte, error) {
	var r io.Reader
	var err error
	switch source := bytes.NewReader(data); coding {
	case "gzip", "x-gzip":
		r, err = gzip.NewReader(source)
	case "deflate":
		// It means zlib, but some senders leave that wrapping out (RFC 9110 §8.4.1.2).
		if r, err = zlib.NewReader(source); errors.Is(err, zlib.ErrHeader) {
			r, err = flate.NewReader(bytes.NewReader(data)), nil
		}
	default:
		return nil, ErrUnknownEncoding
	}
	if err != nil {
		return nil, errEncodedBody
	}
	plain, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	switch {
	case len(plain) > limit:
		return nil, ErrDecodedTooLarge
	case err != nil:
		return nil, errEncodedBody
	}
	return plain, nil
}
