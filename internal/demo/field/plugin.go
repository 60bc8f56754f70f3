// Package field is the demo's plugin of simulated radios. They are native MCPTT clients in
// all that the gateway can see: pre-established sessions, REFER, MCPC, floor control and RTP.
package field

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"

	"github.com/goccy/go-yaml"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

type config struct {
	NextHop     string `yaml:"next_hop"`
	Ports       string
	Quiet       bool
	Dispatchers []string
	Keys        string // The folder that has a folder for each user.
}

// stage holds the radios, and starts the play when there is somebody to hear it.
type stage struct {
	*function.Base
	config config
	route  *sipua.Route

	// keys are those of the units whose groups are protected, by login.
	keys map[string]*protect.Speech

	radios   map[string]*radio // By login.
	audience map[string]bool   // The dispatchers who are signed in.
	closing  bool
}

// New returns the plugin, not yet started.
func New() plugin.Plugin { return &stage{radios: map[string]*radio{}, audience: map[string]bool{}} }

func (s *stage) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	if err := yaml.Unmarshal(setup.Config.YAML, &s.config); err != nil {
		return plugin.Routes{}, err
	}
	var first, last uint16
	_, err := fmt.Sscanf(s.config.Ports, "%d-%d", &first, &last)
	if err != nil {
		return plugin.Routes{}, fmt.Errorf("ports %q are not a range: %w", s.config.Ports, err)
	}
	if s.keys, err = loadKeys(s.config.Keys); err != nil {
		return plugin.Routes{}, err
	}
	section := gatewayconfig.Media{Address: []netip.Addr{loopback}, Ports: gatewayconfig.PortRange{First: int(first), Last: int(last)}}
	s.Base, err = function.Start(function.Options{Host: host, Setup: setup, Metrics: metrics.New(), Media: section, OnRequest: s.serve})
	if err != nil {
		return plugin.Routes{}, err
	}
	var failure error
	if err := s.Loop.Call(ctx, func() { failure = s.open() }); err != nil {
		return plugin.Routes{}, err
	}
	return plugin.Routes{}, failure
}

func (s *stage) open() (err error) {
	if s.route, err = s.UA.NewRoute(s.config.NextHop); err != nil {
		return err
	}
	for _, unit := range Units {
		s.radios[unit.Login] = newRadio(s, unit)
	}
	if !s.config.Quiet {
		for _, dispatcher := range s.config.Dispatchers {
			s.watch(dispatcher)
		}
	}
	return nil
}

// watch follows a dispatcher's affiliation, which lasts from sign-in to sign-out. No real
// radio could, so it asks as the participating function; it spares the play from calling an empty room.
func (s *stage) watch(dispatcher string) {
	info := mcpttinfo.Info{RequestURI: Groups[0].ID, CallingUserID: dispatcher}
	var subscription *sipua.Subscription
	subscription = s.UA.Subscribe(sipua.Request{
		URI: ID("controlling"), From: ID("stage"), Contact: sipua.Contact{ID: "stage"}, Route: s.route,
		Headers: signalling.ServerHeaders(ID("participating")), ContentType: mcpttinfo.ContentType, Body: info.Marshal(),
	}, "presence", 0, sipua.SubscriptionHandler{
		OnStatus: func(status sipua.Status) {
			if !status.Active { // The plugins start side by side.
				s.Loop.After(retryAfter, func() { subscription.Refresh() })
			}
		},
		OnNotify: func(notify *sipua.Message) {
			presence, err := xmlbody.ParsePresence(notify.Body, multipart.Limits{})
			affiliated := func(tuple xmlbody.Tuple) bool { return len(tuple.Affiliations) > 0 }
			s.seat(dispatcher, err == nil && slices.ContainsFunc(presence.Tuples, affiliated))
		},
	})
}

func (s *stage) seat(dispatcher string, present bool) {
	if present == s.audience[dispatcher] {
		return
	}
	if s.audience[dispatcher] = true; !present {
		delete(s.audience, dispatcher)
	}
	for _, r := range s.radios {
		if present {
			r.startPlay()
		} else if len(s.audience) == 0 {
			r.stopPlay()
		}
	}
}

func (s *stage) serve(in *sipua.Incoming) {
	login, _ := s.UA.ContactID(in.RequestURI)
	switch r := s.radios[login]; {
	case r == nil || s.closing:
		in.Reject(480, "")
	case in.Method == "INVITE":
		r.takeOnDemandCall(in)
	case in.Method == "MESSAGE":
		in.Respond(sipua.Response{})
	default:
		in.RejectMethod("INVITE", "MESSAGE")
	}
}

func (s *stage) Reload(context.Context, plugin.Config) (plugin.Reloaded, error) {
	return plugin.Reloaded{}, nil
}

func (s *stage) Drain(ctx context.Context) error {
	return s.Loop.Call(context.WithoutCancel(ctx), func() {
		s.closing = true
		for _, r := range s.radios {
			r.switchOff()
		}
	})
}

func (s *stage) Status(ctx context.Context) (json.RawMessage, error) {
	type row struct {
		Unit     string `json:"unit"`
		Sessions int    `json:"sessions"`
	}
	var rows []row
	err := s.Loop.Call(ctx, func() {
		for _, unit := range Units {
			rows = append(rows, row{unit.Name, s.radios[unit.Login].established()})
		}
	})
	if err != nil {
		return nil, err
	}
	return json.Marshal(map[string]any{"radios": rows})
}

func (s *stage) Metrics(context.Context) ([]byte, error) { return s.Base.Metrics.Text() }
