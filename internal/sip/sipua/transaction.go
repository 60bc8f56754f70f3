package sipua

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// The timers of RFC 3261 §17.
const (
	t1              = 500 * time.Millisecond
	t2              = 4 * time.Second
	transactionTime = 64 * t1
)

// maxForks bounds the dialogs, early or not, that one INVITE acts on.
const maxForks = 16

// transaction is our view of one of the host's client transactions.
type transaction struct {
	ua       *UA
	id       plugin.ClientTx
	exchange *exchange
	request  *Message
	sealed   *Message // as it went
	hop      *hop
	settled  bool
	acks     map[string]sentAck // by the tag of the 2xx
	branches map[string]*branch // by the tag of the provisional responses
}

type sentAck struct {
	message []byte
	to      plugin.Destination
}

// answer is a response with its transaction, which is nil if nothing was sent.
type answer struct {
	*Message
	tx *transaction
}

func (a answer) flow() flow {
	route := a.tx.exchange.route
	// Behind NAT a sibling's Contact is the public address, which the router may not lead back here.
	pinned := route.pinned || a.Sibling
	return flow{Transport: a.tx.hop.to.Transport, Source: a.Source, Dialled: a.tx.hop.to, Pinned: pinned, NAT: route.nat}
}

func (tx *transaction) receive(m *Message) {
	switch {
	case m.OK() && tx.request.Method == "INVITE":
		if ack, repeated := tx.acks[m.tag("To")]; repeated {
			tx.ua.host.Ack(ack.message, ack.to)
			return
		}
		if len(tx.acks) == maxForks {
			tx.ua.drop(dropStray)
			return
		}
		if !tx.settled {
			tx.settled = true
			tx.ua.loop.After(transactionTime, tx.forget)
		}
	case tx.settled:
		return
	case m.Status >= 200:
		tx.forget()
	}
	tx.exchange.receive(answer{m, tx})
}

func (tx *transaction) fail(event plugin.Failed) {
	status := 503
	if event.Timeout {
		status = 408
	}
	tx.receive(localResponse(tx.request.Method, status, event.Reason))
}

func (tx *transaction) forget() { delete(tx.ua.sent, tx.id) }

func (tx *transaction) acknowledge(tag string, message []byte, to plugin.Destination) {
	if tx.acks == nil {
		tx.acks = map[string]sentAck{}
	}
	tx.acks[tag] = sentAck{message, to}
	tx.ua.host.Ack(message, to)
}

func (tx *transaction) cancel() {
	if tx.request.Method == "INVITE" && !tx.settled {
		tx.ua.host.Cancel(tx.id)
	}
}
