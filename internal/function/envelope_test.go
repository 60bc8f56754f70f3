package function

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func keyedHop(log *strings.Builder) *Hop {
	base := &Base{Log: slog.New(slog.NewTextHandler(log, nil)), Metrics: metrics.New(), BodyLimits: multipart.Limits{Parts: 2}}
	return base.NewHop(Protection{
		Peer: "a peer", Keys: mikey.Fixed{mikey.NewKey(mikey.CSK)}, Ours: "sip:a", Theirs: []string{"sip:a"},
		Measures: gatewayconfig.Measures{Encrypt: true, Sign: true},
	})
}

func requestWith(t testing.TB, method, header string, parts ...multipart.Part) *sipua.Message {
	m, err := sipua.Parse([]byte(method + " sip:a@b SIP/2.0\r\nFrom: <sip:a@b>\r\nTo: <sip:a@b>\r\nCall-ID: 1\r\nCSeq: 1 " + method + "\r\n" + header + "\r\n\r\n"))
	require.NoError(t, err)
	return m.WithParts(parts)
}

var alertPart = multipart.Part{Type: mcpttinfo.ContentType, Content: mcpttinfo.Info{
	RequestURI: "sip:fire@example.org", CallingUserID: "sip:alice@example.org", ClientID: "urn:uuid:1", Alert: mcpttinfo.True,
}.Marshal()}

func TestALonePartKeepsItsHeadersThroughAHop(t *testing.T) {
	h := keyedHop(&strings.Builder{})
	list := multipart.Part{Type: xmlbody.ResourceListsType, ID: "list@b", Disposition: "recipient-list", Content: xmlbody.ResourceList{{URI: "sip:g@b"}}.Marshal()}
	sealed, refusal := h.Seal(requestWith(t, "REFER", "Refer-To: <cid:list@b>", list))
	require.Nil(t, refusal)
	require.Empty(t, sealed.Copy("Content-ID", "Content-Disposition"))
	opened, refusal := h.Open(sealed)
	require.Nil(t, refusal)
	require.Equal(t, []sipua.Header{sipua.H("Content-ID", "<list@b>"), sipua.H("Content-Disposition", "recipient-list")}, opened.Copy("Content-ID", "Content-Disposition"))
}

func TestAListCannotEscapeItsSignatureByItsType(t *testing.T) {
	list := multipart.Part{Type: "text/plain", ID: "list@b", Content: xmlbody.ResourceList{{URI: "sip:g@b"}}.Marshal()}
	_, refusal := keyedHop(&strings.Builder{}).Open(requestWith(t, "REFER", "Refer-To: <cid:list@b>", list))
	require.Same(t, mcptt.IntegrityFailed, RefusalOf(refusal))
}

func TestTheSignatureDoesNotCountAsAPart(t *testing.T) {
	h := keyedHop(&strings.Builder{})
	sealed, _ := h.Seal(requestWith(t, "INVITE", "Subject: x", alertPart, alertPart))
	require.True(t, h.Fits(sealed))
	sealed, _ = h.Seal(requestWith(t, "INVITE", "Subject: x", alertPart, alertPart, alertPart))
	_, refusal := h.Open(sealed)
	require.Equal(t, 413, refusal.Status)
}

func TestASealedRosterKeepsWithinItsRoom(t *testing.T) {
	h := keyedHop(&strings.Builder{})
	const size = 16 << 10
	for _, status := range []string{xmlbody.Connected, xmlbody.Disconnected} {
		roster := xmlbody.Conference{Entity: "sip:g@b"}
		for i := 0; len(roster.Marshal()) < h.Room(size); i++ {
			roster.Participants = append(roster.Participants, xmlbody.Participant{User: fmt.Sprintf("sip:%d@b.org", i), Status: status})
		}
		sealed, _ := h.Seal(requestWith(t, "NOTIFY", "Event: conference", multipart.Part{Type: xmlbody.ConferenceType, Content: roster.Marshal()}))
		require.Less(t, len(sealed.Body), size)
	}
}

func TestFailuresAreShownForAWhileAndLoggedWithinBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		h := keyedHop(&log)
		for range 100 {
			h.Open(requestWith(t, "PUBLISH", "Event: presence", multipart.Part{Type: xmlbody.PresenceType, Content: []byte("<presence/>")}))
		}
		require.Equal(t, 3, strings.Count(log.String(), "level=WARN"))
		h.Open(requestWith(t, "MESSAGE", "Subject: x", alertPart))
		require.Equal(t, 1, strings.Count(log.String(), "level=ERROR"), "a flood hides no emergency")
		require.Contains(t, h.Problem(), "messages: 101, 1 of them about an emergency")
		time.Sleep(failureShown + time.Second)
		require.Empty(t, h.Problem())
	})
}

func BenchmarkSealAndOpenAnAlert(b *testing.B) {
	h, m := keyedHop(&strings.Builder{}), requestWith(b, "MESSAGE", "Subject: x", alertPart)
	sealed, _ := h.Seal(m)
	b.Run("seal", func(b *testing.B) {
		for b.Loop() {
			h.Seal(m)
		}
	})
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			h.Open(sealed)
		}
	})
}
