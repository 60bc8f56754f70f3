//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/pion/webrtc/v4"
)

const janusAddress = "127.0.0.1:8088"

// janusFiles is a configuration with nothing but the nosip plugin and the HTTP transport.
func janusFiles(folder string) map[string]string {
	return map[string]string{
		"janus.jcfg": fmt.Sprintf(`general: {
	plugins_folder = "%[1]s/plugins"
	transports_folder = "%[1]s/transports"
	events_folder = "%[1]s/none"
	loggers_folder = "%[1]s/none"
	debug_level = 2
	session_timeout = 0
	event_loops = 2
}
nat: {
	ice_enforce_list = "%s"
	ice_lite = true
	ignore_mdns = true
}
media: { rtp_port_range = "30000-31999" }
`, folder, iceAddress),
		"janus.transport.http.jcfg": `general: { http = true; port = 8088; ip = "127.0.0.1"; base_path = "/janus" }` + "\n",
		"janus.plugin.nosip.jcfg":   `general: { local_ip = "127.0.0.1"; rtp_port_range = "20000-29999" }` + "\n",
	}
}

type janus struct{ trial *trial }

func startJanus(ctx context.Context, t *trial) (err error) {
	t.subject = janus{t}
	t.atEnd(http.DefaultClient.CloseIdleConnections)
	for name, text := range janusFiles(t.folder) {
		err = errors.Join(err, os.WriteFile(filepath.Join(t.folder, name), []byte(text), 0o600))
	}
	for _, module := range []string{"plugins/libjanus_nosip.so", "transports/libjanus_http.so"} {
		installed, _ := filepath.Glob("/usr/lib/*/janus/" + module)
		if installed == nil {
			return fmt.Errorf("the janus package has no %s", module)
		}
		link := filepath.Join(t.folder, module)
		err = errors.Join(err, os.Mkdir(filepath.Dir(link), 0o700), os.Symlink(installed[0], link))
	}
	if err != nil {
		return err
	}
	command := exec.Command("janus", "-F", t.folder, "-C", filepath.Join(t.folder, "janus.jcfg"))
	t.process, err = startProcess(ctx, t.folder, command, func() error { return reachable(janusAddress) })
	return err
}

func (j janus) connect(ctx context.Context, streams ...*stream) error {
	session, err := janusCall(ctx, "", object{"janus": "create"})
	if err != nil {
		return err
	}
	return each(streams, func(s *stream) error { return j.connectOne(ctx, fmt.Sprint("/", session.Data.ID), s) })
}

func (j janus) connectOne(ctx context.Context, session string, s *stream) error {
	attached, err := janusCall(ctx, session, object{"janus": "attach", "plugin": "janus.plugin.nosip"})
	if err != nil {
		return err
	}
	handle := fmt.Sprint(session, "/", attached.Data.ID)
	p, err := newPeer(j.trial, s)
	if err != nil {
		return err
	}
	draft, err := p.CreateOffer(nil)
	if err != nil {
		return err
	}
	offer, err := p.describe(ctx, draft)
	if err != nil {
		return err
	}
	generated, err := janusMessage(ctx, session, handle, object{
		"body": object{"request": "generate"}, "jsep": object{"type": "offer", "sdp": offer, "trickle": false},
	})
	if err != nil {
		return err
	}
	if s.to, err = mediaAddress(generated.PluginData.Data.Result.SDP, "audio"); err != nil {
		return err
	}
	processed, err := janusMessage(ctx, session, handle, object{
		"body": object{"request": "process", "type": "answer", "sdp": plainSDP(s) + "a=mid:0\r\na=sendonly\r\n"},
	})
	if err != nil {
		return err
	}
	if err := p.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: processed.JSEP.SDP}); err != nil {
		return err
	}
	if err := p.awaitConnection(ctx); err != nil {
		return err
	}
	_, err = janusEvent(ctx, session, "webrtcup")
	return err
}

type object = map[string]any

type janusReply struct {
	Janus      string
	Error      struct{ Reason string }
	Data       struct{ ID uint64 }
	JSEP       struct{ SDP string }
	PluginData struct {
		Data struct {
			Error  string
			Result struct{ SDP string }
		}
	}
}

// janusMessage sends a message to the plugin and waits for the event that answers it.
func janusMessage(ctx context.Context, session, handle string, message object) (janusReply, error) {
	message["janus"] = "message"
	if reply, err := janusCall(ctx, handle, message); err != nil {
		return reply, err
	}
	return janusEvent(ctx, session, "event")
}

func janusEvent(ctx context.Context, session, kind string) (janusReply, error) {
	for {
		if reply, err := janusHTTP(ctx, http.MethodGet, session, nil); err != nil || reply.Janus == kind {
			return reply, err
		}
	}
}

func janusCall(ctx context.Context, path string, request object) (janusReply, error) {
	request["transaction"] = "bench"
	body, err := json.Marshal(request)
	if err != nil {
		return janusReply{}, err
	}
	return janusHTTP(ctx, http.MethodPost, path, body)
}

func janusHTTP(ctx context.Context, method, path string, body []byte) (reply janusReply, err error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+janusAddress+"/janus"+path, bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		return reply, err
	}
	if reason := reply.Error.Reason + reply.PluginData.Data.Error; reason != "" {
		return reply, fmt.Errorf("janus refused: %s", reason)
	}
	return reply, nil
}
