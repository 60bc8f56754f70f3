package host_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func TestProgramGetsAllButThePluginsMessagesUnchanged(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listener int) {
		r := prepareShared(t)
		r.options.MaxMessageSize, r.options.SourceRate, r.options.RequestRate = 2048, 2, 2
		l := r.start().join(listener, strangerIP)
		invite := NewRequest("INVITE", phone)
		texts := []Text{
			invite, invite, sameTransaction(invite, "CANCEL"), sameTransaction(invite, "ACK"), invite.Reply("200 OK", "t"),
			options(phone), options("sip:" + r.Listeners()[listener].Advertised), NewRequest("REGISTER", "sip:example.org"),
			NewRequest("BYE", phone).With("To", "<"+service+">;tag=1"),
			NewRequest("MESSAGE", phone).WithBody("hi").Replace("Via:", "v :", "Content-Length:", "l:", "To: ", "t:\r\n  "),
			NewRequest("MESSAGE", phone, "Content-Encoding: gzip").WithBody("\x1f\x8b damaged"),
			NewRequest("MESSAGE", phone, "Subject: "+strings.Repeat("x", 5000)),
			NewRequest("MESSAGE", phone).WithBody(string(NewRequest("INVITE", service).WithBody(strings.Repeat("x", 5000)))),
			NewRequest("MESSAGE", phone).Without("Call-ID"), NewRequest("MESSAGE", "not a URI"), "<no SIP>\r\n\r\n", "\x00\x00\x00\x00",
		}
		if listener == udp {
			texts = append(texts, "\r\n\r\n", "", "\x00\x01\x00\x00\x21\x12\xa4\x42 like STUN")
		} else {
			texts = append(texts, NewRequest("MESSAGE", phone).WithBody(strings.Repeat("x", 2<<20)))
		}
		for _, text := range texts {
			l.passes(text)
		}
		require.Empty(t, r.drops.String())
		require.Zero(t, r.Stats().Received)

		require.Equal(t, plugin.Origin{Source: l.Address(), Listener: r.Listeners()[listener]}, l.reachesPlugin().Origin)
		l.Send(NewRequest("MESSAGE", service).WithBody(strings.Repeat("x", 5000)))
		l.Expect("413")
		l.Send(NewRequest("MESSAGE", service).Without("From"))
		l.Expect("400")
		l.passes(options(phone))
	})
}

func TestPluginKeepsItsTransactionsAndTheirOrder(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listener int) {
		r := prepareShared(t).start()
		l := r.join(listener, trustedIP)
		var theirs, ours []Text
		for range 50 {
			ours = append(ours, l.Send(NewRequest("INFO", "sip:"+r.puppet.Token+"-1@127.0.0.1").With("To", "<"+phone+">;tag=1")))
			theirs = append(theirs, l.Send(NewRequest("INFO", phone)))
		}
		for i := range ours {
			require.True(t, request(t, r.puppet, ours[i]).Trusted)
			l.reads(theirs[i])
		}

		to := l.Destination()
		to.Transport = r.Listeners()[listener].Transport
		tx := r.puppet.Send(NewRequest("MESSAGE", far), to)
		ok := l.Send(l.Expect("MESSAGE").Reply("200 OK", "t"))
		r.response(tx, "200 OK")
		l.Send(ok)
		l.passes(options(phone))
	})
}

func TestSipgoServerAnswersAndCallsFromItsPort(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listener int) {
		r := prepareShared(t)
		ua, err := sipgo.NewUA()
		require.NoError(t, err)
		defer ua.Close()
		server, err := sipgo.NewServer(ua)
		require.NoError(t, err)
		server.OnOptions(func(request *sip.Request, tx sip.ServerTransaction) {
			_ = tx.Respond(sip.NewResponseFromRequest(request, 200, request.Source(), nil))
		})
		r.options.Server = server
		r.start()
		own, transport := r.Listeners()[listener].Address, strings.ToUpper(string(r.Listeners()[listener].Transport))
		l := &sharedPeer{Peer: r.peerOn(listener, strangerIP), r: r}
		l.reachesPlugin()

		// So far the peer has spoken only to the plugin.
		r.await("sipgo has accepted the connection", func() bool {
			_, err := ua.TransportLayer().GetConnection(transport, l.Address().String())
			return listener == udp || err == nil
		})
		client, err := sipgo.NewClient(ua, sipgo.WithClientConnectionAddr(own.String()))
		require.NoError(t, err)
		message := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: strangerIP, Port: int(l.Address().Port())})
		message.SetTransport(transport)
		tx, err := client.TransactionRequest(t.Context(), message)
		require.NoError(t, err)
		defer tx.Terminate()
		sent := l.Expect("MESSAGE")
		require.Contains(t, sent.Header("Via"), own.String())
		l.Send(sent.Reply("202 Accepted", "t"))
		select {
		case response := <-tx.Responses():
			require.Equal(t, 202, response.StatusCode)
		case <-time.After(Wait):
			t.Fatal("sipgo got no response")
		}
		l.Send(options(phone).Replace("/UDP", "/"+transport))
		l.Expect("200 " + l.Address().String())
	})
}

func TestAssignedInviteTakesItsCancelAndAckAlong(t *testing.T) {
	r := prepareShared(t)
	r.options.Assign = func(request host.Request) string {
		if request.Method == "PANIC" {
			panic("in the hook")
		}
		return strings.TrimPrefix(request.Header("accept-contact"), "*;")
	}
	l := r.start().join(udp, trustedIP)
	invite := NewRequest("INVITE", phone, "Accept-Contact: *;first")
	r.deliver(l.Peer, invite.Replace("Accept-Contact", "a"))
	l.Send(sameTransaction(invite, "CANCEL"))
	l.Expect("200")
	l.Send(sameTransaction(invite, "ACK").With("To", l.Expect("487").Header("To")))
	Expect[plugin.Cancelled](r.puppet)

	l.passes(NewRequest("INVITE", phone, "Accept-Contact: *;unloaded"))
	l.passes(NewRequest("BYE", phone, "Accept-Contact: *;first").With("To", "<"+phone+">;tag=1"))
	l.passes(NewRequest("PANIC", phone))
}

func TestOptionsAreAnsweredByTheHealthOfTheirPlugin(t *testing.T) {
	const other = "sip:other@example.org"
	r := prepareShared(t)
	stage := r.addPlugin("second", Script{Claims: []string{other}})
	l := r.start().join(udp, trustedIP)
	second, own := stage.Accept(), r.Listeners()[udp]
	probe := func(status string) {
		to := plugin.Destination{Transport: plugin.UDP, Host: trustedIP, Port: own.Address.Port()}
		r.response(r.puppet.Send(options("sip:"+own.Advertised), to), status)
	}
	l.Send(options(other))
	l.Expect("200")
	probe("200 OK")

	stage.Close() // So that it cannot restart.
	second.Panic("down")
	r.await("the plugin is down", func() bool { return r.Ready() != nil })
	l.Send(options(other))
	l.Expect("503")
	l.Send(NewRequest("MESSAGE", other))
	l.Expect("503")
	l.Send(options(service))
	l.Expect("200")
	probe("503 Service Unavailable")
	l.passes(options(phone))
}

func TestProgramThatDoesNotReadHoldsNothingUp(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listener int) {
		r := prepareShared(t)
		r.options.SourceRate = 10000
		l := r.start().join(listener, strangerIP)
		large := NewRequest("MESSAGE", phone).WithBody(strings.Repeat("x", 50000))
		kept := -1
		for ; !strings.Contains(r.drops.String(), "sip_server_backlog"); kept++ {
			require.Less(t, kept, 200, "the queue has no bound")
			l.Send(large)
			l.reachesPlugin()
		}
		for range kept {
			l.reads(large)
		}
		l.passes(options(phone))
	})
}

func TestConnectionOfTheProgramAloneIsSlowedDownAndLosesNothing(t *testing.T) {
	r := prepareShared(t).start()
	conn := r.connect(tcp, strangerIP)
	l, burst := &sharedPeer{r: r, conn: r.accept()}, Text(strings.Repeat(string(NewRequest("MESSAGE", phone).WithBody(strings.Repeat("x", 50000))), 100))
	go func() { _, _ = conn.Write([]byte(burst)) }()
	time.Sleep(100 * time.Millisecond) // For the queue to fill. The test holds without it.
	l.reads(burst)
}

func TestWritesOfBothPartiesStayWhole(t *testing.T) {
	const each = 40
	r := prepareShared(t).start()
	l, body := r.join(tcp, trustedIP), strings.Repeat("x", 60000)
	event := r.deliver(l.Peer, NewRequest("INVITE", service))
	numbered := func(i int) Text {
		return Text(event.Message).Reply(fmt.Sprint("183 Number ", i), "t").WithBody(body)
	}
	go func() {
		for i := range each {
			_ = l.write(numbered(each + i))
		}
	}()
	for i := range each {
		r.puppet.RespondRaw(event.Tx, numbered(i))
	}
	for ofPlugin, ofProgram := 0, each; ofPlugin < each || ofProgram < 2*each; {
		if got := l.Next(); ofPlugin < each && got == numbered(ofPlugin) {
			ofPlugin++
		} else {
			require.True(t, got == numbered(ofProgram), "got %.300s", got)
			ofProgram++
		}
	}
}

func TestProgramsCloseSparesAConnectionThatAPluginUses(t *testing.T) {
	r := prepareShared(t).start()
	alone, both := r.join(tcp, trustedIP), r.join(secure, trustedIP)
	require.True(t, both.conn.(interface{ ConnectionState() tls.ConnectionState }).ConnectionState().HandshakeComplete)
	require.NoError(t, alone.write(options(far)))
	require.NoError(t, alone.conn.Close())
	alone.Expect("OPTIONS")
	_, err := alone.Read()
	require.ErrorIs(t, err, io.EOF)

	both.reachesPlugin()
	require.NoError(t, both.conn.Close())
	require.ErrorIs(t, both.write(options(far)), net.ErrClosed)
	both.reachesPlugin()
	last := both.Send(options(phone))
	both.conn = r.accept()
	both.Close()
	both.reads(last)
	_, err = both.conn.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)

	require.NoError(t, r.socket.Close())
	r.settle()
}

func TestPingIsAnsweredOnceAndReachesTheProgram(t *testing.T) {
	r := prepareShared(t).start()
	conn := r.connect(tcp, trustedIP)
	l := &sharedPeer{Peer: NewStreamPeer(t, conn), r: r, conn: r.accept()}
	l.passes("\r\n\r\n")
	pong := make([]byte, 2)
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(Wait)))
	_, err := io.ReadFull(conn, pong)
	require.NoError(t, err)
	require.Equal(t, "\r\n", string(pong))
	require.NoError(t, l.write("\r\n"))
	require.NoError(t, l.write(options(far)))
	l.Expect("OPTIONS")
}

func TestProgramsWriteWaitsForThePeerUntilItsDeadline(t *testing.T) {
	r := prepareShared(t).start()
	l, large := r.join(tcp, strangerIP), NewRequest("MESSAGE", far).WithBody(strings.Repeat("x", 60000))
	var err error
	for i := 0; err == nil; i++ {
		require.Less(t, i, 2000)
		require.NoError(t, l.conn.SetWriteDeadline(time.Now().Add(200*time.Millisecond)))
		err = l.write(large)
	}
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	l.passes(options(phone))
}

func TestConnectionLimitIsNotTheProgramsConcern(t *testing.T) {
	r := prepareShared(t)
	r.options.MaxConnections = 1
	r.start()
	for range 3 {
		r.join(tcp, strangerIP).passes(options(phone))
	}
}

func TestProgramGetsItsRequestsFromAConnectionThatAPluginOpened(t *testing.T) {
	r := prepareShared(t).start()
	hop := listen(t, "127.0.0.1:0")
	r.puppet.Send(NewRequest("MESSAGE", far), hop.destination(plugin.TCP))
	l := &sharedPeer{Peer: hop.accept(), r: r}
	l.Expect("MESSAGE")
	sent := l.Send(options(phone))
	l.conn = r.accept()
	l.reads(sent)
	require.NoError(t, l.write(sent.Reply("200 OK", "t")))
	l.Expect("200")
}
