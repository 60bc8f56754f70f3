// Package multipart splits and joins the bodies of SIP messages. It reads what
// implementations write, and writes strictly.
package multipart

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

const (
	// DefaultMaxParts is the limit of [Limits] that name none.
	DefaultMaxParts = 16
	// The compressed parts of a body may together grow to maxDecoded bytes, and to maxGrowth times the body's size.
	maxDecoded = 64 << 10
	maxGrowth  = 32
)

// ErrTooManyParts is the error for a body past its Limits.
var ErrTooManyParts = errors.New("the body has too many parts")

// Limits bound the work that a body can cause. A zero field means its default.
type Limits struct {
	Parts    int // MIME parts, nested ones included; 16 by default.
	XMLDepth int // 32 by default.
}

// Part is one part of a body, or a whole body that has no parts.
type Part struct {
	Type        string // The media type. As read, it is in lower case and without parameters.
	ID          string // Content-ID, without the angle brackets.
	Disposition string // Content-Disposition.
	Parameters  string // Those of the Content-Type, each after its semicolon.
	Header      Header // The other part headers, but for those about a coding that has been undone.
	Content     []byte
}

// Parts is a body.
type Parts []Part

// Find returns the content of the first part of this media type, or nil.
func (ps Parts) Find(mediaType string) []byte {
	for _, p := range ps {
		if strings.EqualFold(p.Type, mediaType) {
			return p.Content
		}
	}
	return nil
}

// ByID returns the part that a cid: URL names (RFC 2392).
func (ps Parts) ByID(cid string) (Part, bool) {
	scheme, escaped, _ := strings.Cut(cid, ":")
	id, err := url.PathUnescape(escaped)
	if err == nil && id != "" && strings.EqualFold(scheme, "cid") {
		for _, p := range ps {
			if p.ID == id {
				return p, true
			}
		}
	}
	return Part{}, false
}

// Marshal returns the body and its Content-Type. One part is the body itself, and its part headers are then the
// caller's to put in SIP headers. No parts give no body and no type.
func (ps Parts) Marshal() (contentType string, body []byte) {
	switch len(ps) {
	case 0:
		return "", nil
	case 1:
		return oneLine(ps[0].Type + ps[0].Parameters), ps[0].Content
	}
	boundary := ps.boundary()
	for _, p := range ps {
		body = fmt.Appendf(body, "--%s\r\nContent-Type: %s\r\n", boundary, oneLine(p.Type+p.Parameters))
		if p.ID != "" {
			body = fmt.Appendf(body, "Content-ID: <%s>\r\n", oneLine(p.ID))
		}
		if p.Disposition != "" {
			body = fmt.Appendf(body, "Content-Disposition: %s\r\n", oneLine(p.Disposition))
		}
		for _, f := range p.Header {
			body = fmt.Appendf(body, "%s: %s\r\n", oneLine(f.Name), oneLine(f.Value))
		}
		body = fmt.Appendf(body, "\r\n%s\r\n", p.Content)
	}
	return "multipart/mixed;boundary=" + boundary, fmt.Appendf(body, "--%s--\r\n", boundary)
}

// boundary returns one that occurs in no part.
func (ps Parts) boundary() string {
	boundary := "mcptt-part"
	holds := func(p Part) bool {
		return bytes.Contains(p.Content, []byte(boundary)) ||
			slices.ContainsFunc(p.Header, func(f Field) bool { return strings.Contains(f.Name, boundary) })
	}
	for slices.ContainsFunc(ps, holds) {
		boundary = rand.Text()
	}
	return boundary
}

// oneLine keeps a value from starting a header of its own.
var oneLine = strings.NewReplacer("\r", "", "\n", "").Replace

// Split takes a body apart, given the message's Content-Type. Nested multiparts are flattened, and empty parts are
// left out. The contents are slices of body, unless they had to be decoded.
func Split(contentType string, body []byte, limits Limits) (Parts, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, nil
	}
	if strings.TrimSpace(contentType) == "" {
		return nil, errors.New("the body has no Content-Type")
	}
	s := newSplitter(body, limits)
	if err := s.add(contentType, Part{Content: body}); err != nil {
		return nil, err
	}
	return s.parts, nil
}

// Salvage returns the first part of each of these types from a body that Split refuses, as far as they can be read.
func Salvage(contentType string, body []byte, limits Limits, types ...string) (found Parts) {
	s := newSplitter(body, limits)
	s.salvaging = true
	_ = s.add(contentType, Part{Content: body}) // The caller has had the error from Split.
	for _, p := range s.parts {
		if slices.Contains(types, p.Type) && found.Find(p.Type) == nil {
			found = append(found, p)
		}
	}
	return found
}

type splitter struct {
	parts       Parts
	seen, limit int
	// salvaging skips bad parts, and counts only the multiparts, each of which costs a pass over its content.
	salvaging bool
	// decoded counts the parts with a Content-Encoding, and room is how many bytes further ones may yield.
	decoded, room int
}

func newSplitter(body []byte, limits Limits) splitter {
	return splitter{limit: cmp.Or(limits.Parts, DefaultMaxParts), room: min(maxDecoded, maxGrowth*len(body))}
}

var boundaryParameter = regexp.MustCompile(`(?i);\s*boundary\s*=\s*(?:"([^"]+)"|([^;\s"]+))`)

func (s *splitter) add(contentType string, p Part) error {
	mediaType, _, _ := strings.Cut(contentType, ";")
	p.Type, p.Parameters = strings.ToLower(strings.TrimSpace(mediaType)), contentType[len(mediaType):]
	if !strings.HasPrefix(p.Type, "multipart/") {
		if len(bytes.TrimSpace(p.Content)) > 0 {
			s.parts = append(s.parts, p)
		}
		return nil
	}
	match := boundaryParameter.FindStringSubmatch(contentType)
	if match == nil {
		return errors.New("the multipart Content-Type names no boundary")
	}
	if s.salvaging {
		if s.seen++; s.seen > s.limit {
			return ErrTooManyParts
		}
	}
	return s.addMultipart(match[1]+match[2], p.Content)
}

// addMultipart is our own because mime/multipart refuses what SIP peers send: line ends that change within a body, a
// missing last delimiter, white space before a header's colon.
func (s *splitter) addMultipart(boundary string, body []byte) error {
	start, offset := -1, 0
	for line := range bytes.Lines(body) {
		lineStart := offset
		offset += len(line)
		suffix, found := bytes.CutPrefix(bytes.TrimSpace(line), []byte("--"+boundary))
		last := string(suffix) == "--"
		if !found || len(suffix) > 0 && !last {
			continue
		}
		if start >= 0 {
			if err := s.addPart(trimLineEnd(body[start:lineStart])); err != nil || last {
				return err
			}
		}
		start = offset
	}
	if start < 0 {
		return fmt.Errorf("the boundary %.70q does not occur in the body", boundary)
	}
	return s.addPart(body[start:])
}

// trimLineEnd removes the line end that belongs to the next delimiter (RFC 2046 §5.1.1).
func trimLineEnd(b []byte) []byte {
	return bytes.TrimSuffix(bytes.TrimSuffix(b, []byte("\n")), []byte("\r"))
}

func (s *splitter) addPart(raw []byte) error {
	if s.salvaging {
		_ = s.readPart(raw) // The next one may be good.
		return nil
	}
	if s.seen++; s.seen > s.limit {
		return fmt.Errorf("%w: more than %d", ErrTooManyParts, s.limit)
	}
	return s.readPart(raw)
}

func (s *splitter) readPart(raw []byte) error {
	header, content, err := cutHeader(raw)
	if err != nil {
		return fmt.Errorf("part %d of the body: %w", s.seen, err)
	}
	if content, err = decodeTransfer(header.Get("Content-Transfer-Encoding"), content); err != nil {
		return fmt.Errorf("part %d of the body: %w", s.seen, err)
	}
	if content, err = s.decompress(header.Values("Content-Encoding"), content); err != nil {
		return fmt.Errorf("part %d of the body: %w", s.seen, err)
	}
	return s.add(cmp.Or(header.Get("Content-Type"), "text/plain"), Part{
		ID:          strings.Trim(header.Get("Content-ID"), "<> "),
		Disposition: header.Get("Content-Disposition"),
		Header:      otherFields(header),
		Content:     content,
	})
}

func (s *splitter) decompress(codings []string, content []byte) ([]byte, error) {
	if codings == nil {
		return content, nil
	}
	if s.decoded++; s.decoded > s.limit {
		return nil, ErrTooManyParts
	}
	plain, err := message.DecodeContent(codings, content, s.room)
	s.room = max(s.room-len(plain), 0)
	return plain, err
}

func otherFields(header Header) (others Header) {
	for _, f := range header {
		switch strings.ToLower(f.Name) {
		case "content-type", "content-id", "content-disposition", "content-transfer-encoding", "content-encoding", "content-length":
		default:
			others = append(others, f)
		}
	}
	return others
}

func decodeTransfer(encoding string, content []byte) ([]byte, error) {
	switch strings.ToLower(encoding) {
	case "base64":
		return base64.StdEncoding.AppendDecode(nil, bytes.TrimSpace(content))
	case "quoted-printable":
		return io.ReadAll(quotedprintable.NewReader(bytes.NewReader(content)))
	}
	return content, nil
}
