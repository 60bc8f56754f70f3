package host

import (
	"log/slog"
	"net"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// discardLog is the logger for sipgo, which would quote whole messages.
var discardLog = slog.New(slog.DiscardHandler)

// wire is the sip.Connection of one transaction. The transport package counts
// no references, and a write never fails, since sipgo would end the transaction.
type wire func(sip.Message)

func (w wire) WriteMsg(m sip.Message) error { w(m); return nil }
func (wire) LocalAddr() net.Addr            { return nil }
func (wire) Ref(int) int                    { return 1 }
func (wire) TryClose() (int, error)         { return 1, nil }
func (wire) Close() error                   { return nil }

// sipRequest gives sipgo what its state machines read of a request: the method,
// the transport and the CSeq. The text that goes on the wire stays ours.
func sipRequest(method string, transport plugin.Transport) *sip.Request {
	request := sip.NewRequest(sip.RequestMethod(method), sip.Uri{})
	request.SetTransport(strings.ToUpper(string(transport)))
	request.AppendHeader(&sip.CSeqHeader{MethodName: request.Method})
	return request
}
