//go:build linux

package main

import (
	"context"
	"fmt"
	"maps"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pion/webrtc/v4"
)

const rtpEngineControl = "127.0.0.1:12223"

// rtpengine encodes Opus only at 48 kHz and has no setting for its complexity, which makes it dearer than the
// gateway's. So it is also measured with G.722, the cheapest wideband codec that a browser takes.
const (
	rtpEngineOpus = "opus/48000/1/32000"
	rtpEngineG722 = "G722"
)

type rtpEngine struct {
	trial   *trial
	target  string // What AMR-WB is transcoded to.
	cookies atomic.Int64
}

func rtpEngineTo(target string) starter {
	return func(ctx context.Context, t *trial) error { return (&rtpEngine{trial: t, target: target}).start(ctx, t) }
}

func (r *rtpEngine) start(ctx context.Context, t *trial) (err error) {
	t.subject = r
	command := exec.Command("rtpengine", "--config-file=none", "--table=-1", "--foreground", "--log-stderr", "--log-level=3",
		"--interface="+loopback.String(), "--listen-ng="+rtpEngineControl, "--num-threads=2", "--port-min=20000", "--port-max=29999")
	t.process, err = startProcess(ctx, t.folder, command, func() error {
		_, err := r.request(map[string]any{"command": "ping"})
		return err
	})
	return err
}

func (r *rtpEngine) connect(ctx context.Context, streams ...*stream) error {
	return each(streams, func(s *stream) error { return r.connectOne(ctx, s) })
}

func (r *rtpEngine) connectOne(ctx context.Context, s *stream) error {
	call := "call-" + strconv.Itoa(s.id)
	request := map[string]any{
		"command": "offer", "call-id": call, "from-tag": "network", "sdp": plainSDP(s), "flags": []string{"generate-mid"},
		"ICE": "force", "ICE-lite": "forward", "transport-protocol": "UDP/TLS/RTP/SAVPF", "rtcp-mux": []string{"require"}, "SDES": []string{"off"},
	}
	if s.clip.format == amrWB {
		request["codec"] = map[string]any{"mask": []string{"AMR-WB"}, "transcode": []string{r.target}}
		s.g722 = r.target == rtpEngineG722
	}
	offer, err := r.sdp(request)
	if err != nil {
		return err
	}
	p, err := newPeer(r.trial, s)
	if err != nil {
		return err
	}
	// Pion wants a bundle, and Opus under its registered name, which always says two channels.
	offer = strings.NewReplacer("m=audio", "a=group:BUNDLE 1\r\nm=audio", "opus/48000\r", "opus/48000/2\r").Replace(offer)
	if err := p.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return err
	}
	draft, err := p.CreateAnswer(nil)
	if err != nil {
		return err
	}
	answer, err := p.describe(ctx, draft)
	if err != nil {
		return err
	}
	if s.clip.format == amrWB {
		answer = strings.Replace(answer, "opus/48000/2", "opus/48000", 1)
	}
	if answer, err = r.sdp(map[string]any{
		"command": "answer", "call-id": call, "from-tag": "network", "to-tag": "listener", "sdp": answer,
		"ICE": "remove", "transport-protocol": "RTP/AVP",
	}); err != nil {
		return err
	}
	if s.to, err = mediaAddress(answer, "audio"); err != nil {
		return err
	}
	return p.awaitConnection(ctx)
}

// sdp makes a request and returns the SDP of the reply.
func (r *rtpEngine) sdp(request map[string]any) (string, error) {
	reply, err := r.request(request)
	if err != nil {
		return "", err
	}
	_, value, _ := strings.Cut(reply, "3:sdp")
	digits, value, _ := strings.Cut(value, ":")
	size, err := strconv.Atoi(digits)
	if err != nil || size > len(value) {
		return "", fmt.Errorf("rtpengine refused the %s: %s", request["command"], reply)
	}
	return value[:size], nil
}

// request speaks the ng protocol: a cookie and a bencoded dictionary in one datagram.
func (r *rtpEngine) request(request map[string]any) (string, error) {
	conn, err := net.Dial("udp", rtpEngineControl)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return "", err
	}
	if _, err := fmt.Fprintf(conn, "%d %s", r.cookies.Add(1), bencode(request)); err != nil {
		return "", err
	}
	reply := make([]byte, 8192)
	size, err := conn.Read(reply)
	return string(reply[:size]), err
}

func bencode(value any) string {
	var items strings.Builder
	switch value := value.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			items.WriteString(bencode(key) + bencode(value[key]))
		}
		return "d" + items.String() + "e"
	case []string:
		for _, item := range value {
			items.WriteString(bencode(item))
		}
		return "l" + items.String() + "e"
	}
	text := fmt.Sprint(value)
	return strconv.Itoa(len(text)) + ":" + text
}
