package doctor

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/pion/stun/v4"
	"github.com/pion/turn/v5"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

const stunHeader = 20

// The attributes that ask for a relay over UDP, and that give it back (RFC 8656 §18).
var (
	relayOverUDP = stun.RawAttribute{Type: stun.AttrRequestedTransport, Value: []byte{17, 0, 0, 0}}
	noLifetime   = stun.RawAttribute{Type: stun.AttrLifetime, Value: []byte{0, 0, 0, 0}}
)

func (e *exam) checkICEServers(ctx context.Context) []Finding {
	return atOnce(e.console.ICEServers, func(server gatewayconfig.ICEServer) []Finding {
		return atOnce(server.URLs, func(url string) []Finding { return e.checkICEServer(ctx, url, server.Secret) })
	})
}

func (e *exam) checkICEServer(ctx context.Context, url string, secret gatewayconfig.Secret) []Finding {
	it := subject(url)
	uri, err := stun.ParseURI(url)
	if err != nil {
		return it.fault("browsers cannot read this address: "+err.Error(), "write it as in turn:turn.example.org:3478?transport=tcp")
	}
	var secure *tls.Config
	if uri.IsSecure() {
		if secure = (&tls.Config{ServerName: uri.Host, MinVersion: tls.VersionTLS12}); uri.Proto == stun.ProtoTypeUDP {
			return it.notTested("it uses DTLS")
		}
	}
	addresses, err := e.lookUp(ctx, e.resolver, uri.Host)
	if err != nil {
		return it.fault(explain(err, ""))
	}
	address := addresses[max(0, slices.IndexFunc(addresses, netip.Addr.Is4))]
	if address.IsLoopback() && !e.bound(ctx, hostOf(e.console.Listen)).IsLoopback() {
		return it.fault("browsers on other machines cannot reach a loopback address", "give the server's address as they see it")
	}
	conn, err := e.dial(ctx, uri.Proto.String(), net.JoinHostPort(address.String(), strconv.Itoa(uri.Port)), secure)
	if err != nil {
		return it.fault(explain(err, ""))
	}
	defer conn.Close()
	if uri.Scheme == stun.SchemeTypeTURN || uri.Scheme == stun.SchemeTypeTURNS {
		return e.checkRelay(it, conn, secret)
	}
	if _, _, err := e.askSTUN(conn, stun.MethodBinding); err != nil {
		return it.fault(explain(err, ""))
	}
	return it.ok("it answers STUN")
}

// checkRelay asks for a relay with credentials like a console's, and gives it back at once.
func (e *exam) checkRelay(it subject, conn net.Conn, secret gatewayconfig.Secret) []Finding {
	challenge, _, err := e.askSTUN(conn, stun.MethodAllocate, relayOverUDP)
	if err != nil {
		return it.fault(explain(err, ""))
	}
	var realm stun.Realm
	var nonce stun.Nonce
	user, password, err := turn.GenerateLongTermTURNRESTCredentials(secret.Reveal(), "doctor", time.Hour)
	if errors.Join(err, challenge.Parse(&realm, &nonce)) != nil {
		return it.fault("it answers, but does not ask for credentials", "turn on use-auth-secret at the TURN server")
	}
	proof := []stun.Setter{stun.NewUsername(user), realm, nonce, stun.NewLongTermIntegrity(user, realm.String(), password)}
	switch _, refusal, err := e.askSTUN(conn, stun.MethodAllocate, append([]stun.Setter{relayOverUDP}, proof...)...); {
	case err != nil:
		return it.fault(explain(err, ""))
	case refusal.Code != 0:
		return it.fault(fmt.Sprintf("it refuses a relay with %d %s", refusal.Code, refusal.Reason),
			"make this server's secret in console.ice_servers the same as its static-auth-secret, and check both clocks")
	}
	_, _, _ = e.askSTUN(conn, stun.MethodRefresh, append([]stun.Setter{noLifetime}, proof...)...) // Otherwise it runs out by itself.
	return it.ok("it takes the secret, and gives a relay")
}

// askSTUN returns the response, and its error code if it has one.
func (e *exam) askSTUN(conn net.Conn, method stun.Method, attributes ...stun.Setter) (_ *stun.Message, refusal stun.ErrorCodeAttribute, _ error) {
	request, err := stun.Build(append([]stun.Setter{stun.TransactionID, stun.NewType(method, stun.ClassRequest)}, attributes...)...)
	if err != nil {
		return nil, refusal, err
	}
	response := new(stun.Message)
	answers := func(data []byte) bool {
		return stun.Decode(data, response) == nil && response.TransactionID == request.TransactionID && response.Type.Class != stun.ClassRequest
	}
	if _, overUDP := conn.(*net.UDPConn); overUDP {
		err = e.askOverUDP(conn, request.Raw, answers)
	} else {
		err = askOverStream(conn, request.Raw, answers)
	}
	if err == nil {
		_ = refusal.GetFrom(response) // A success has none.
	}
	return response, refusal, err
}

func askOverStream(conn net.Conn, request []byte, answers func([]byte) bool) error {
	if _, err := conn.Write(request); err != nil {
		return err
	}
	data := make([]byte, stunHeader, stunHeader+1<<16)
	if _, err := io.ReadFull(conn, data); err != nil {
		return err
	}
	if stun.IsMessage(data) {
		data = data[:stunHeader+int(binary.BigEndian.Uint16(data[2:]))]
		if _, err := io.ReadFull(conn, data[stunHeader:]); err != nil || answers(data) {
			return err
		}
	}
	return errors.New("what answers there does not speak STUN")
}
