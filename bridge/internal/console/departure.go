package console

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// This file says why a console has gone, or never came.

const (
	neverConnected = "a console could not connect"
	// A browser that has waited this long for WebRTC did not merely leave the page.
	longWait = 5 * time.Second
	// closeWait is how long the WebSocket may take to say why the browser has closed WebRTC.
	closeWait = 500 * time.Millisecond
	// failureShown is how long status names a console that could not connect.
	failureShown = 5 * time.Minute
)

// unconnected is the latest console that waited for WebRTC in vain.
type unconnected struct {
	subject, problem string
	at               time.Time
}

// Problems tells status of a console that could not connect lately.
func (s *Service) Problems() []string {
	if u := s.unconnected; u.problem != "" && time.Since(u.at) < failureShown {
		return []string{u.problem}
	}
	return nil
}

// fail closes the console for a cause of the gateway's own, which the browser is told.
func (con *Console) fail(cause string) {
	con.bye(protocol.Errorf(protocol.CodeUnavailable, "%s", cause))
	con.Close(mcptt.Fault)
}

// causeOfEnd is the first reason that the WebSocket was ended for, if the gateway ended it.
func (con *Console) causeOfEnd(why mcptt.EndCause) string {
	switch bye := con.socket.Bye(); {
	case bye != nil:
		return bye.Message
	case why.Reason == mcptt.EndForbidden:
		return call.NotAllowedNow
	case con.socket.ClosedOnPurpose():
		return mcptt.ConsoleClosed.Warning
	case con.left.Load():
		return "the connection to the browser was lost"
	}
	return call.ShuttingDown.Warning
}

func (con *Console) subject() string { return con.user.ID + " " + con.socket.Client.String() }

func (con *Console) logArrival() {
	con.log.Info("console connected", "lines", len(con.lines), "browser", con.socket.Client)
	con.base.Once.Over(neverConnected, con.subject())
	if con.service.unconnected.subject == con.subject() {
		con.service.unconnected = unconnected{}
	}
}

func (con *Console) logDeparture(cause string) {
	switch bye := con.socket.Bye(); {
	case len(con.lines) > 0:
		con.log.Info("console disconnected", "cause", cause, "browser", con.socket.Client)
	case con.link == nil: // Its offer was refused, which the server logs.
	case bye == nil && con.left.Load(), bye != nil && strings.HasPrefix(bye.Message, noWebRTC):
		con.logNoWebRTC()
	default:
		con.base.Once.Warn(logonce.Event{Message: neverConnected, Subject: con.subject(), Cause: cause},
			"user", con.user.ID, "console", con.id, "browser", con.socket.Client)
	}
}

func (con *Console) logNoWebRTC() {
	cause, waited := con.whyNoWebRTC(), time.Since(con.since)
	con.base.Once.Warn(logonce.Event{Message: neverConnected, Subject: con.subject(), Cause: cause},
		"user", con.user.ID, "console", con.id, "browser", con.socket.Client, "waited", waited.Round(time.Second).String())
	if waited >= longWait {
		con.service.unconnected = unconnected{con.subject(), fmt.Sprintf("the console of %s could not connect: %s", con.user.ID, cause), time.Now()}
	}
}

const noWebRTC = "WebRTC never connected"

func (con *Console) whyNoWebRTC() string {
	config := con.service.config.Console
	return explainNoWebRTC(rtc.Candidates(con.answer), con.socket.Client, len(config.Advertise) > 0)
}

// explainNoWebRTC names the key to change, going by where the browser is and what it was offered.
func explainNoWebRTC(offered []rtc.Candidate, browser netip.Addr, advertised bool) string {
	var addresses []string
	for _, c := range offered[:min(len(offered), 4)] {
		addresses = append(addresses, c.Transport+" "+c.Address.String())
	}
	if len(offered) > len(addresses) {
		addresses = append(addresses, fmt.Sprintf("and %d more", len(offered)-len(addresses)))
	}
	all := func(is func(netip.Addr) bool) bool {
		return !slices.ContainsFunc(offered, func(c rtc.Candidate) bool { return !is(c.Address.Addr()) })
	}
	isLocal := func(a netip.Addr) bool { return a.IsPrivate() || a.IsLoopback() || a.IsLinkLocalUnicast() }
	var remedy string
	key := "console.webrtc"
	if advertised {
		key = "console.advertise"
	}
	switch {
	case all(netip.Addr.IsLoopback) && browser.IsLoopback():
		remedy = "if the browser is Firefox or is behind a proxy, it cannot reach loopback: set " + key + " to an address of this machine's network"
	case all(netip.Addr.IsLoopback):
		remedy = "another machine cannot reach loopback: set " + key + " to an address that the browser can reach"
	case all(isLocal) && !isLocal(browser):
		remedy = "those addresses are private: set console.advertise to the public one, and forward the UDP port of console.webrtc"
	default:
		remedy = "let the browser's UDP through to the port of console.webrtc, or set console.ice_tcp; " +
			"if the browser cannot reach that address, set console.advertise"
	}
	return fmt.Sprintf("%s: the browser at %s was offered %s; %s", noWebRTC, browser, cmp.Or(strings.Join(addresses, ", "), "no address"), remedy)
}

// logRefusal logs a command that was refused.
func (con *Console) logRefusal(command protocol.Command, refused *protocol.Error) {
	name, cause := strings.TrimPrefix(fmt.Sprintf("%T", command), "protocol."), refused.Message
	if command == nil {
		name = ""
	}
	if refused.Status != 0 {
		cause = (&mcptt.Refusal{Status: refused.Status, Warning: refused.Warning}).ExplainFromServer()
	}
	write := con.base.Once.Warn
	if refused.Code == protocol.CodeUnknownCall || refused.Code == protocol.CodeWrongState { // News of the call has crossed the command.
		write = con.base.Once.Info
	}
	write(logonce.Event{Message: "a console's command was refused", Class: string(refused.Code), Subject: con.id + name, Cause: cause},
		"user", con.user.ID, "console", con.id, "command", name)
}

// refuseCall reports a call that is refused before it is prepared.
func (con *Console) refuseCall(request call.Request, r *mcptt.Refusal) {
	failure := con.user.Unmade(request)
	if failure.Cause, failure.Refusal = r.Explain(), r; r == call.UserBusy {
		failure.Cause = call.NoFreeLine
	}
	con.base.Failed.Add(failure)
	con.base.LogFailure(failure, "console", con.id)
}
