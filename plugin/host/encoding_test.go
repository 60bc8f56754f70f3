package host_test

import (
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func compress[W io.WriteCloser](t *testing.T, open func(io.Writer) W, text string) string {
	var packed strings.Builder
	w := open(&packed)
	_, err := io.WriteString(w, text)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.String()
}

func rawDeflate(w io.Writer) *flate.Writer {
	writer, _ := flate.NewWriter(w, flate.DefaultCompression) // Fails only for a bad level.
	return writer
}

func TestCompressedRequestsArriveDecompressed(t *testing.T) {
	r := newRig(t)
	plain := strings.Repeat("<entry/>", 1000)
	wrapped := compress(t, zlib.NewWriter, plain)
	for header, body := range map[string]string{
		"Content-Encoding: GZIP":           compress(t, gzip.NewWriter, plain),
		"Content-Encoding: deflate":        wrapped,
		"e: deflate":                       compress(t, rawDeflate, plain),
		"e: identity":                      plain,
		"e: deflate\r\ne: identity , gzip": compress(t, gzip.NewWriter, wrapped),
	} {
		for _, peer := range []*Peer{r.peer, r.dial(trustedIP)} {
			got := Text(r.deliver(peer, NewRequest("MESSAGE", service, header).WithBody(body)).Message)
			require.Equal(t, plain, got.Body(), header)
			require.Empty(t, got.Header("Content-Encoding"))
		}
	}
	r.deliver(r.peer, NewRequest("MESSAGE", service, "e: br"))
}

func TestBodiesThatCannotBeDecompressed(t *testing.T) {
	r := newRig(t)
	packed := compress(t, gzip.NewWriter, "text")
	for _, c := range []struct{ coding, body, status, cause, accepted string }{
		{"br", "text", "415", "Content-Encoding is not supported", "gzip, deflate, identity"},
		{"gzip, gzip, gzip", packed, "415", "Content-Encoding is not supported", "gzip, deflate, identity"},
		{"gzip", "text", "400", "does not decompress", ""},
		{"gzip", packed[:len(packed)-1], "400", "does not decompress", ""},
		{"deflate", "\xff\xff", "400", "does not decompress", ""},
		{"gzip", compress(t, gzip.NewWriter, strings.Repeat("x", 1<<20)), "413", "once its body is decompressed", ""},
	} {
		r.peer.Send(NewRequest("MESSAGE", service, "e: "+c.coding).WithBody(c.body))
		refusal := r.peer.Expect(c.status)
		require.Contains(t, refusal.Header("Warning"), c.cause)
		require.Equal(t, c.accepted, refusal.Header("Accept-Encoding"))
	}
	r.settle()
}

func TestCompressedResponsesAndAcks(t *testing.T) {
	r := newRig(t)
	for body, want := range map[string]string{compress(t, gzip.NewWriter, "text"): "text", "damaged": ""} {
		r.puppet.Send(NewRequest("MESSAGE", service).Without("Via"), r.peer.Destination())
		r.peer.Send(r.peer.Expect("MESSAGE").Reply("200 OK", "b", "e: gzip").WithBody(body))
		require.Equal(t, want, Text(Expect[plugin.Response](r.puppet).Message).Body())
		require.Equal(t, want, Text(r.deliver(r.peer, NewRequest("ACK", service, "e: gzip").WithBody(body)).Message).Body())
	}
	require.Contains(t, r.drops.String(), "sip_malformed")
}
