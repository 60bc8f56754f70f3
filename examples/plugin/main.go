// Plugin redirects the callers of some numbers, such as to whoever is on duty.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync/atomic"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func main() { plugin.Serve(&redirector{}) }

type redirector struct {
	host plugin.Host
	to   atomic.Pointer[string] // Reload may run beside Receive.
}

func (r *redirector) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	r.host = host
	loaded, err := r.Reload(ctx, setup.Config)
	return loaded.Routes, err
}

func (r *redirector) Reload(_ context.Context, config plugin.Config) (plugin.Reloaded, error) {
	var settings struct {
		Numbers []string
		To      string
	}
	if err := yaml.Unmarshal(config.YAML, &settings); err != nil || len(settings.Numbers) == 0 || !strings.HasPrefix(settings.To, "sip:") {
		return plugin.Reloaded{}, errors.Join(err, errors.New("give a list of SIP URIs in numbers, and one in to"))
	}
	r.to.Store(&settings.To)
	return plugin.Reloaded{Routes: plugin.Routes{URIs: settings.Numbers}}, nil
}

func (r *redirector) Receive(event plugin.Event) {
	switch request, ok := event.(plugin.Request); {
	case !ok || request.Tx == 0: // Other events need no answer, and nor does an ACK.
	case request.Trusted:
		r.host.Respond(request.Tx, request.Reply(302, "Moved Temporarily", "Contact: <"+*r.to.Load()+">"))
	default:
		r.host.Respond(request.Tx, request.Reply(403, "Forbidden"))
	}
}

func (r *redirector) Status(context.Context) (json.RawMessage, error) {
	return json.Marshal(map[string]string{"to": *r.to.Load()})
}

// It has no calls to end, no queue that could hang, and nothing to count or free.
func (*redirector) Drain(context.Context) error             { return nil }
func (*redirector) Health(context.Context) error            { return nil }
func (*redirector) Metrics(context.Context) ([]byte, error) { return nil, nil }
func (*redirector) Close() error                            { return nil }
