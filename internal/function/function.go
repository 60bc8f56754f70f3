// Package function is what the participating and the controlling function each stand
// on: an event loop, a SIP user agent, a media engine, call records, and the admission
// of calls up to a drain.
package function

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Options are what a function is started with.
type Options struct {
	Host       plugin.Host
	Setup      plugin.Setup
	Metrics    *metrics.Registry
	Media      gatewayconfig.Media
	RecordFile string // Empty for no records.
	// OnRequest gets each request outside a dialog, on the loop.
	OnRequest func(*sipua.Incoming)
	// Describe, unless nil, gets each request that has been refused, on the loop.
	Describe DescribeFunc
}

// Base is the running parts of a function. The first group of fields is fixed by [Start].
type Base struct {
	Host plugin.Host
	Log  *slog.Logger
	// Once is the log for refusals and losses.
	Once    *logonce.Log
	Loop    *loop.Loop
	UA      *sipua.UA
	Media   *media.Engine
	Records *records.Writer
	Metrics *metrics.Registry
	// Keys holds nothing until the participating function configures it.
	Keys *keyring.Ring

	// These belong to the loop, and follow the configuration.
	Admission
	BodyLimits multipart.Limits

	rest      time.Duration // See [Base.Rest].
	Failed    failedcall.List
	hopFailed time.Time // When a message last failed on any hop.
}

// Start opens the record file and the media engine, and starts the loop.
func Start(o Options) (*Base, error) {
	b := &Base{Host: o.Host, Log: o.Setup.Log, Once: logonce.New(o.Setup.Log), Metrics: o.Metrics}
	var err error
	if b.Records, err = records.Open(records.Options{Path: o.RecordFile, Source: o.Setup.Name, Log: b.Log, Drop: b.Drop}); err != nil {
		return nil, err
	}
	if b.Media, err = media.Start(MediaConfig(o.Media, b.Log, b.Drop)); err != nil {
		return nil, errors.Join(err, b.Records.Close())
	}
	b.Loop = loop.Start(b.Log)
	failures := b.Metrics.Counter("key_failures_total", "Key messages, key sets and requests for keys that failed.", "reason")
	b.Keys = keyring.New(keyring.Options{Post: b.Loop.Post, Log: b.Log, Failed: func(reason string) { failures.WithLabelValues(reason).Inc() }})
	b.UA = sipua.New(sipua.Config{
		Loop: b.Loop, Host: o.Host, Setup: o.Setup, OnRequest: o.OnRequest, Drop: b.Drop, OnOrphans: b.noteOrphans, OnOverload: b.noteOverload,
		OnRefusal: func(in *sipua.Incoming, status int, warning string) { b.noteRefusal(in, status, warning, o.Describe) },
	})
	return b, nil
}

// Receive implements [plugin.Plugin].
func (b *Base) Receive(event plugin.Event) { b.UA.Receive(event) }

// Health implements [plugin.Plugin]. A loop that is far behind is healthy as long as it moves.
func (b *Base) Health(ctx context.Context) error { return b.Loop.AwaitProgress(ctx) }

// Close runs what is queued on the loop, and then frees the ports and writes the last records.
func (b *Base) Close() error {
	b.Loop.Stop()
	b.Once.Flush()
	b.Keys.Close()
	b.Media.Close()
	return b.Records.Close()
}

// Drop counts input that was dropped; see [metrics.Registry.Drop].
func (b *Base) Drop(reason string) { b.Metrics.Drop(reason) }

// Offer queues work that a peer caused, or counts it as dropped.
func (b *Base) Offer(task func()) bool {
	accepted := b.Loop.Offer(task)
	if !accepted {
		b.Drop("overload")
	}
	return accepted
}

// Ask runs a query on the loop, ahead of waiting SIP. A query that panics gives an error, and not an empty answer.
func Ask[T any](ctx context.Context, l *loop.Loop, query func() T) (answer T, err error) {
	answers := make(chan T, 1)
	if err := l.CallAhead(ctx, func() { answers <- query() }); err != nil {
		return answer, err
	}
	select {
	case answer = <-answers:
		return answer, nil
	default:
		return answer, errors.New("the plugin failed; see its log")
	}
}

// NewID names a call, a session or a publication. A request needs more than this name, so it is no secret.
func NewID() string { return strings.ToLower(rand.Text()[:12]) }
