package sipua

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	peerAddress = "192.0.2.9:5070"
	peerContact = "Contact: <sip:peer@192.0.2.9:5070>"
	ourSDP      = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 0\r\n"
	peerSDP     = "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\nm=audio 5000 RTP/AVP 0\r\n"
	movedSDP    = "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\nm=audio 6000 RTP/AVP 0\r\n"
)

var listeners = []plugin.Listener{
	{Transport: plugin.UDP, Address: netip.MustParseAddrPort("192.0.2.1:5060"), Advertised: "192.0.2.1:5060"},
	{Transport: plugin.TCP, Address: netip.MustParseAddrPort("192.0.2.1:5060"), Advertised: "192.0.2.1:5060"},
	{Transport: plugin.UDP, Address: netip.MustParseAddrPort("[2001:db8::1]:5060"), Advertised: "[2001:db8::1]:5060"},
}

// output is one thing that the UA had its host do.
type output struct {
	*Message
	what string // a method, a status, "resend" or "cancel"
	tx   plugin.ClientTx
	to   plugin.Destination
	at   time.Time
}

// bench holds a UA on a fake clock, and plays its host and its peer.
type bench struct {
	plugin.Host // The UA must not need the methods that are left out.
	*testing.T
	ua     *UA
	loop   *loop.Loop
	origin plugin.Origin
	via    string // the peer's sent-by

	mu       sync.Mutex
	outputs  []output
	records  map[string][]byte
	lastTx   uint64
	requests []*Incoming
	ends     []End
	finals   []*Message
	drops    []string
}

func onBench(t *testing.T, test func(b *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, nil)
		defer b.loop.Stop()
		test(b)
	})
}

// failOnError fails the test for a panic that the loop recovered from.
type failOnError struct{ *testing.T }

func (f failOnError) Write(line []byte) (int, error) {
	if !strings.Contains(string(line), "on purpose") {
		f.Errorf("%s", line)
	}
	return len(line), nil
}

func newBench(t *testing.T, records map[string][]byte) *bench {
	log := slog.New(slog.NewTextHandler(failOnError{t}, &slog.HandlerOptions{Level: slog.LevelError}))
	b := &bench{T: t, via: peerAddress, loop: loop.Start(log), records: map[string][]byte{}}
	b.origin = plugin.Origin{Source: netip.MustParseAddrPort(peerAddress), Listener: listeners[0], Trusted: true}
	for key, record := range records {
		b.records[key] = record
	}
	b.ua = New(Config{
		Loop: b.loop, Host: b, Setup: plugin.Setup{Listeners: listeners, Token: "tok", Records: records, Log: log},
		OnRequest: b.onRequest, Drop: func(reason string) { b.drops = append(b.drops, reason) },
	})
	synctest.Wait()
	return b
}

func (b *bench) onRequest(in *Incoming) { b.requests = append(b.requests, in) }
func (b *bench) onFinal(m *Message)     { b.finals = append(b.finals, m) }

func (b *bench) handler() DialogHandler {
	return DialogHandler{OnRequest: b.onRequest, OnAnswer: b.onFinal, OnEnd: func(end End) { b.ends = append(b.ends, end) }}
}

func (b *bench) put(o output, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if o.at = time.Now(); data != nil {
		var err error
		if o.Message, err = Parse(data); err != nil {
			b.Errorf("the UA sent %q: %v", data, err)
			return
		}
		if o.what = o.Method; o.Status != 0 {
			o.what = fmt.Sprint(o.Status)
		}
	}
	b.outputs = append(b.outputs, o)
}

func (b *bench) newTx() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lastTx++
	return b.lastTx
}

func (b *bench) Respond(_ plugin.ServerTx, data []byte) { b.put(output{}, data) }
func (b *bench) Resend(plugin.ServerTx)                 { b.put(output{what: "resend"}, nil) }
func (b *bench) Ack(data []byte, to plugin.Destination) { b.put(output{to: to}, data) }
func (b *bench) Cancel(tx plugin.ClientTx)              { b.put(output{what: "cancel", tx: tx}, nil) }
func (b *bench) Save(key string, record []byte)         { b.records[key] = record }
func (b *bench) Forget(key string)                      { delete(b.records, key) }

func (b *bench) Send(data []byte, to plugin.Destination) plugin.ClientTx {
	tx := plugin.ClientTx(b.newTx())
	b.put(output{tx: tx, to: to}, data)
	return tx
}

// do runs application code on the loop, and all that follows from it.
func (b *bench) do(task func()) {
	b.loop.Post(task)
	synctest.Wait()
}

func (b *bench) event(event plugin.Event) {
	b.ua.Receive(event)
	synctest.Wait()
}

func (b *bench) sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// expect takes all that the UA has done since the last call, and returns the last of it.
func (b *bench) expect(want ...string) output {
	b.Helper()
	outputs := b.expectAll(want...)
	if len(outputs) == 0 {
		return output{}
	}
	return outputs[len(outputs)-1]
}

func (b *bench) expectAll(want ...string) []output {
	b.Helper()
	outputs := b.take()
	var got []string
	for _, o := range outputs {
		got = append(got, o.what)
	}
	require.Equal(b, want, got)
	return outputs
}

func (b *bench) take() []output {
	b.mu.Lock()
	defer b.mu.Unlock()
	outputs := b.outputs
	b.outputs = nil
	return outputs
}

// text joins lines into a message. A last line that is an SDP becomes the body.
func text(lines ...string) []byte {
	body := ""
	if last := len(lines) - 1; strings.HasPrefix(lines[last], "v=0") {
		lines, body = append(lines[:last:last], "Content-Type: application/sdp"), lines[last]
	}
	return []byte(strings.Join(lines, "\r\n") + "\r\n\r\n" + body)
}

// peerSide is the peer's view of a dialog.
type peerSide struct {
	b                *bench
	callID, from, to string
	cseq             int
}

func (b *bench) stranger() *peerSide {
	return &peerSide{b: b, callID: newID(), from: "<sip:peer@example.org>;tag=peer", to: "<sip:us@example.org>"}
}

// sideOf is the dialog that the peer makes by accepting a request of ours.
func (b *bench) sideOf(request output) *peerSide {
	return &peerSide{b: b, callID: request.CallID(), from: request.Header("To") + ";tag=peer", to: request.Header("From")}
}

func (p *peerSide) send(method string, lines ...string) plugin.ServerTx {
	var tx plugin.ServerTx
	if method != "ACK" {
		p.cseq++
		tx = plugin.ServerTx(p.b.newTx())
	}
	p.b.event(plugin.Request{Tx: tx, ToTag: newID(), Origin: p.b.origin, Message: text(append([]string{
		method + " sip:us@example.org SIP/2.0", "Via: SIP/2.0/UDP " + p.b.via + ";branch=z9hG4bK" + newID(),
		"From: " + p.from, "To: " + p.to, "Call-ID: " + p.callID, fmt.Sprintf("CSeq: %d %s", p.cseq, method),
	}, lines...)...)})
	return tx
}

func (b *bench) reply(request output, status int, lines ...string) {
	b.replyAs("peer", request, status, lines...)
}

func (b *bench) replyAs(tag string, request output, status int, lines ...string) {
	to := request.Header("To")
	if request.tag("To") == "" {
		to += ";tag=" + tag
	}
	origin := b.origin
	if address, err := netip.ParseAddr(request.to.Host); err == nil {
		origin.Source = netip.AddrPortFrom(address, request.to.Port)
	}
	b.event(plugin.Response{Tx: request.tx, Origin: origin, Message: text(append([]string{
		fmt.Sprintf("SIP/2.0 %d ", status), "From: " + request.Header("From"), "To: " + to,
		"Call-ID: " + request.CallID(), "CSeq: " + request.Header("CSeq"),
	}, lines...)...)})
}

func (b *bench) lastRequest() *Incoming {
	b.Helper()
	require.NotEmpty(b, b.requests)
	in := b.requests[len(b.requests)-1]
	b.requests = nil
	return in
}

func withSDP() Response { return Response{ContentType: sdpType, Body: []byte(ourSDP)} }
func offer() Request    { return Request{ContentType: sdpType, Body: []byte(ourSDP)} }

// accepted has the peer call and the UA accept. The ACK is still due.
func (b *bench) accepted(r Response, lines ...string) (d *Dialog, peer *peerSide, ok output) {
	b.Helper()
	peer = b.stranger()
	peer.send("INVITE", append(lines, peerContact, peerSDP)...)
	in := b.lastRequest()
	b.do(func() { d = in.Accept(r, b.handler()) })
	ok = b.expect("200")
	peer.to = ok.Header("To")
	return d, peer, ok
}

func (b *bench) called(lines ...string) (*Dialog, *peerSide) {
	b.Helper()
	d, peer, _ := b.accepted(withSDP(), lines...)
	peer.send("ACK")
	return d, peer
}

// testCall is an INVITE of ours and what came of it.
type testCall struct {
	*Invitation
	dialog *Dialog
}

func (b *bench) invite(r Request) *testCall {
	c := &testCall{}
	r.URI, r.From, r.ContentType, r.Body = "sip:peer@"+peerAddress, "sip:us@example.org", sdpType, []byte(ourSDP)
	b.do(func() {
		c.Invitation = b.ua.Invite(r, InviteHandler{OnProvisional: b.onFinal, OnEarlyOffer: b.onRequest, OnFailure: b.onFinal, OnAnswer: func(d *Dialog, _ *Message) {
			c.dialog = d
			d.SetHandler(b.handler())
		}})
	})
	return c
}

func (b *bench) calling(lines ...string) (*Dialog, *peerSide) {
	b.Helper()
	c := b.invite(Request{})
	invite := b.expect("INVITE")
	b.reply(invite, 200, append(lines, peerContact, peerSDP)...)
	b.expect("ACK")
	return c.dialog, b.sideOf(invite)
}

func (b *bench) expectFinals(want ...int) {
	b.Helper()
	var got []int
	for _, m := range b.finals {
		got = append(got, m.Status)
	}
	b.finals = nil
	require.Equal(b, want, got)
}

func (b *bench) expectEnd(cause Cause) End {
	b.Helper()
	require.Len(b, b.ends, 1)
	require.Equal(b, cause, b.ends[0].Cause)
	return b.ends[0]
}

// expectIdle checks that nothing is held and no timer still acts.
func (b *bench) expectIdle() {
	b.Helper()
	b.sleep(2 * time.Hour)
	b.expect()
	require.Equal(b, Counts{}, b.ua.Counts())
	require.Empty(b, b.ua.sent)
	require.Empty(b, b.ua.opening)
	require.Empty(b, b.ua.early)
	require.Empty(b, b.records)
}
