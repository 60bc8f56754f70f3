package host

import (
	"crypto/rand"
	"errors"
	"hash/maphash"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

var (
	errSilent         = errors.New("no final response")
	errCancelledEarly = errors.New("cancelled before it was sent")
)

// clientTx is a request of a plugin. It makes one attempt after another at the
// destination's addresses (RFC 3263 §4.3), and shows the plugin one transaction.
type clientTx struct {
	host    *Host
	owner   *process
	id      uint64
	request *message.Message
	to      plugin.Destination
	ticket  lanes.Ticket
	untried []netip.AddrPort
	// live are the attempts that may still give the outcome.
	live          []*attempt
	failoverTimer *loop.Timer
	redialled     bool
	cancelled     bool
	done          bool
}

func (h *Host) startClientTx(owner *process, id uint64, out outgoing) {
	c := &clientTx{host: h, owner: owner, id: id, request: out.request, to: out.to, ticket: out.ticket}
	owner.requests[id] = c
	if out.err != nil {
		c.fail(out.err)
		return
	}
	h.afterReload(c, c.start)
}

func (c *clientTx) start() {
	c.host.locator.locate(c.to, func(targets []netip.AddrPort, err error) {
		if c.untried = targets; err != nil {
			c.fail(err)
		} else {
			c.advance(errCancelledEarly)
		}
	})
}

// advance tries the next address. With none left and no attempt running, the
// transaction fails for the cause given.
func (c *clientTx) advance(cause error) {
	c.failoverTimer.Stop()
	for c.canAdvance() {
		target := c.untried[0]
		c.untried = c.untried[1:]
		if cause = c.try(target); cause == nil {
			return
		}
	}
	if len(c.live) == 0 {
		c.fail(cause)
	}
}

func (c *clientTx) canAdvance() bool { return len(c.untried) > 0 && !c.cancelled && !c.done }

func (c *clientTx) try(target netip.AddrPort) error {
	path, err := c.host.stack.Open(c.to.Transport, target, c.to.Host, c.ticket)
	if err != nil {
		return err
	}
	a, err := c.host.startAttempt(c, path, c.request.WithVia(c.host.via(path, rand.Text())))
	if err != nil {
		return err
	}
	c.live = append(c.live, a)
	if len(c.untried) > 0 {
		// A call cannot wait the 32 s of Timer B to learn that a server is gone.
		c.failoverTimer = c.host.loop.After(4*sip.T1, func() {
			c.host.locator.demote(c.to, target)
			c.advance(errSilent)
		})
	}
	return nil
}

func (h *Host) via(path transport.Path, branch string) string {
	listener, _ := path.Listener()
	return "SIP/2.0/" + strings.ToUpper(string(path.Transport)) + " " + listener.Advertised +
		";branch=" + h.sharing.branchPrefix + branch + ";rport"
}

// onResponse takes a response that is new to its attempt, or any 2xx to an INVITE.
func (c *clientTx) onResponse(a *attempt, from transport.Path, response *message.Message) {
	live := slices.Contains(c.live, a)
	// Only the last address to be tried may answer 503 for them all.
	if live && response.Status == sip.StatusServiceUnavailable && (c.canAdvance() || a != c.live[len(c.live)-1]) {
		c.onFailure(a, errors.New("the server answered 503"))
		return
	}
	if !live && !a.isAccepted(response) {
		return
	}
	c.choose(a)
	final := response.Status >= sip.StatusOK
	event := &pb.Event{Tx: c.id, Kind: &pb.Event_Response{Response: c.host.incoming(from, response)}}
	if final && !c.done {
		c.owner.events.Put(from.Ticket, event)
		c.finish()
	} else {
		c.owner.offer(from.Ticket, event)
	}
}

// choose keeps the first attempt that is heard from, and calls the others off.
func (c *clientTx) choose(winner *attempt) {
	c.failoverTimer.Stop()
	for _, a := range c.live {
		if a != winner {
			a.cancel()
		}
	}
	if !c.done {
		c.live = append(c.live[:0], winner)
	}
}

func (c *clientTx) onFailure(a *attempt, cause error) {
	i := slices.Index(c.live, a)
	if i < 0 {
		return
	}
	c.live = slices.Delete(c.live, i, i+1)
	if a.stale && !c.redialled {
		c.redialled = true
		c.untried = slices.Insert(c.untried, 0, a.path.Remote)
	} else {
		c.host.locator.demote(c.to, a.path.Remote)
	}
	c.advance(cause)
}

func (c *clientTx) cancel() {
	c.cancelled = true
	for _, a := range c.live {
		a.cancel()
	}
}

func (c *clientTx) fail(cause error) {
	if c.done {
		return
	}
	failure := &pb.Failure{Timeout: errors.Is(cause, errSilent), Reason: strings.ToValidUTF8(cause.Error(), "?")}
	c.owner.events.Put(c.ticket, &pb.Event{Tx: c.id, Kind: &pb.Event_Failed{Failed: failure}})
	c.finish()
}

func (c *clientTx) finish() {
	c.done, c.live, c.request = true, nil, nil
	c.failoverTimer.Stop()
	delete(c.owner.requests, c.id)
	c.owner.invites.Delete(c.id)
}

// sendAck sends the ACK of a 2xx. Its branch follows from its text, so that a
// repeated ACK is the same message (RFC 3261 §13.2.2.4).
func (h *Host) sendAck(out outgoing) {
	unsent := func(err error) {
		h.options.Drop("sip_ack_unsent")
		h.log.Warn("an ACK was not sent", "error", err)
	}
	if out.err != nil {
		unsent(out.err)
		return
	}
	ack, to := out.request, out.to
	branch := strconv.FormatUint(maphash.Bytes(h.seed, ack.Bytes()), 36)
	h.locator.locate(to, func(targets []netip.AddrPort, err error) {
		for _, target := range targets {
			var path transport.Path
			if path, err = h.stack.Open(to.Transport, target, to.Host, out.ticket); err == nil {
				err = path.Send(ack.WithVia(h.via(path, branch)).Bytes())
				break
			}
		}
		if err != nil {
			unsent(err)
		}
	})
}
