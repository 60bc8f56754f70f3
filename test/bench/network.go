//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

var (
	gatewaySIP   = netip.AddrPortFrom(loopback, 5060)
	floorRequest = floor.Message{Type: floor.Request}
)

const talkerID = "sip:talker@example.org"

func isFloorDeny(datagram []byte) bool {
	const app = 204
	if len(datagram) < 2 || datagram[1] != app {
		return false
	}
	message, err := floor.Unmarshal(datagram)
	return err == nil && message.Type == floor.Deny
}

// startFloorServer denies every request, since someone is always talking.
func startFloorServer(t *trial) (*net.UDPConn, error) {
	deny, err := floor.Message{Type: floor.Deny, DenyCause: floor.DenyAnotherHasFloor}.Marshal()
	if err != nil {
		return nil, err
	}
	conn, err := listenUDP(here.floor)
	if err != nil {
		return nil, err
	}
	t.atEnd(func() { conn.Close() })
	go serveUDP(conn, func(datagram []byte, from netip.AddrPort) {
		if message, err := floor.Unmarshal(datagram); err == nil && message.Type == floor.Request {
			_, _ = conn.WriteToUDPAddrPort(deny, from) // Loss shows at the listener.
		}
	})
	return conn, nil
}

// controlling is the least of a controlling function that can start and end calls, so that it takes little of the
// machine from what is measured.
type controlling struct {
	conn    *net.UDPConn
	calls   atomic.Int64
	waiting sync.Map // Of channels for a final response, by branch.
}

func startControlling(t *trial) (*controlling, error) {
	conn, err := listenUDP(here.sip)
	if err != nil {
		return nil, err
	}
	t.atEnd(func() { conn.Close() })
	c := &controlling{conn: conn}
	c.calls.Store(int64(here.sip.Port()) << 32) // Call-IDs and branches must differ from the other process's.
	go serveUDP(conn, c.handle)
	return c, nil
}

func (c *controlling) handle(datagram []byte, from netip.AddrPort) {
	switch message, _ := sip.ParseMessage(bytes.Clone(datagram)); message := message.(type) {
	case *sip.Response:
		branch, _ := message.Via().Params.Get("branch")
		if waiter, ok := c.waiting.Load(branch); ok && !message.IsProvisional() {
			select {
			case waiter.(chan *sip.Response) <- message:
			default: // A retransmission.
			}
		}
	case *sip.Request: // A subscription, say.
		refusal := sip.NewResponseFromRequest(message, sip.StatusNotImplemented, "Not Implemented", nil)
		_, _ = c.conn.WriteToUDPAddrPort([]byte(refusal.String()), from) // The gateway would ask again.
	}
}

// leg is a dialog with the gateway.
type leg struct {
	id            int64
	target, to    string
	session       string
	speech, floor netip.AddrPort
}

func (l *leg) branch(method string) string { return fmt.Sprintf("z9hG4bK-%s-%d", method, l.id) }

func (l *leg) request(method string, sequence int, headers, body string) []byte {
	return fmt.Appendf(nil, "%s %s SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP %s;branch=%s\r\nMax-Forwards: 70\r\n"+
		"From: <sip:ctrl@cf.example.org>;tag=%[5]d\r\nTo: %[6]s\r\nCall-ID: call-%[5]d\r\nCSeq: %[7]d %[1]s\r\n"+
		"%[8]sContent-Length: %[9]d\r\n\r\n%[10]s",
		method, l.target, here.sip, l.branch(method), l.id, l.to, sequence, headers, len(body), body)
}

// invite calls a user in a group, with the stream's codec.
func (c *controlling) invite(ctx context.Context, user, group string, s *stream) (*leg, error) {
	l := &leg{id: c.calls.Add(1), target: "sip:part@pf.example.org", to: "<sip:part@pf.example.org>"}
	if l.session = fmt.Sprintf("sip:call-%d@%s", l.id, here.sip); s.group {
		l.session = fmt.Sprint("sip:group-call@", here.sip)
	}
	headers := "Contact: <" + l.session + ">;+g.3gpp.mcptt;isfocus\r\n" +
		"Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\n" +
		"P-Asserted-Identity: <sip:ctrl@cf.example.org>\r\n" +
		"Content-Type: multipart/mixed;boundary=part\r\n"
	invite := l.request("INVITE", 1, headers, inviteBody(user, group, s))
	response, err := c.transact(ctx, l.branch("INVITE"), invite)
	if err != nil {
		return nil, fmt.Errorf("INVITE: %w", err)
	}
	l.target, l.to = response.Contact().Address.String(), response.To().Value()
	if _, err := c.conn.WriteToUDPAddrPort(l.request("ACK", 1, "", ""), gatewaySIP); err != nil {
		return nil, err
	}
	if l.speech, err = mediaAddress(string(response.Body()), "audio"); err != nil {
		return nil, err
	}
	l.floor, err = mediaAddress(string(response.Body()), "application")
	return l, err
}

func inviteBody(user, group string, s *stream) string {
	var info strings.Builder
	for _, element := range [][2]string{{"request-uri", user}, {"calling-user-id", talkerID}, {"calling-group-id", group}} {
		fmt.Fprintf(&info, `<mcptt-%[1]s type="Normal"><mcpttURI>%s</mcpttURI></mcptt-%[1]s>`, element[0], element[1])
	}
	return "--part\r\nContent-Type: application/sdp\r\n\r\n" + plainSDP(s) +
		fmt.Sprintf("m=application %d udp MCPTT\r\na=fmtp:MCPTT mc_priority=5\r\n", here.floor.Port()) +
		"\r\n--part\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" +
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>prearranged</session-type>` +
		info.String() + "</mcptt-Params></mcpttinfo>\r\n--part--\r\n"
}

func (c *controlling) bye(ctx context.Context, l *leg) error {
	if _, err := c.transact(ctx, l.branch("BYE"), l.request("BYE", 2, "", "")); err != nil {
		return fmt.Errorf("BYE: %w", err)
	}
	return nil
}

// transact repeats a request until it has a final response, which must be 200.
func (c *controlling) transact(ctx context.Context, branch string, request []byte) (*sip.Response, error) {
	responses := make(chan *sip.Response, 1)
	c.waiting.Store(branch, responses)
	defer c.waiting.Delete(branch)
	for {
		if _, err := c.conn.WriteToUDPAddrPort(request, gatewaySIP); err != nil {
			return nil, err
		}
		select {
		case response := <-responses:
			if response.StatusCode != sip.StatusOK {
				return nil, fmt.Errorf("refused with %s", response)
			}
			return response, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(sip.T1):
		}
	}
}
