package embedded_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/embedded"
)

// These stand for what the program has already.
var (
	ctx    = context.Background()
	server *sipgo.Server
	mcptt  *embedded.Gateway
)

// These lines take the place of server.ListenAndServe.
func Example() {
	config, err := gatewayconfig.Load("gateway.yaml")
	if err != nil {
		log.Fatal(err)
	}
	mcptt, err := embedded.Start(ctx, config, embedded.Options{Server: server})
	if err != nil {
		log.Fatal(err)
	}
	defer mcptt.Close()
	go func() { log.Print(http.ListenAndServe(config.Admin.Listen, mcptt.Handler())) }() // Health, status and metrics.
	<-ctx.Done()
}

func assign(request host.Request) string {
	var to sip.Uri
	_, err := sip.ParseAddressValue(request.Header("To"), &to, nil)
	if err == nil && request.Method == "REGISTER" && strings.EqualFold(to.Host, "radios.example.org") {
		return "participating"
	}
	return ""
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// The program's server goes on answering, on the port that the configuration names. This
// configuration lists no plugin, so that the example runs without mcptt-plugin.
func ExampleStart() {
	ua := must(sipgo.NewUA())
	defer ua.Close()
	server := must(sipgo.NewServer(ua))
	server.OnOptions(func(request *sip.Request, tx sip.ServerTransaction) {
		_ = tx.Respond(sip.NewResponseFromRequest(request, 200, "Still Here", nil))
	})

	folder := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(folder)
	file, address := filepath.Join(folder, "gateway.yaml"), freeAddress()
	_ = os.WriteFile(file, fmt.Appendf(nil, "state_dir: state\nsip: {listen: [udp://%s]}", address), 0o600) // Loading it would fail.

	config := must(gatewayconfig.LoadEmbedded(file))
	mcptt := must(embedded.Start(ctx, config, embedded.Options{Server: server, Assign: assign}))
	defer mcptt.Close()

	client := must(sipgo.NewClient(ua, sipgo.WithClientConnectionAddr(address.String())))
	response := must(client.Do(ctx, sip.NewRequest(sip.OPTIONS, sip.Uri{Host: "127.0.0.1", Port: address.Port})))
	fmt.Println(response.StatusCode, response.Reason)
	fmt.Println("ready:", mcptt.Host().Ready() == nil)
	// Output:
	// 200 Still Here
	// ready: true
}

// freeAddress is needed since sip.listen does not take port 0.
func freeAddress() *net.UDPAddr {
	socket := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer socket.Close()
	return must(net.ResolveUDPAddr("udp", socket.LocalAddr().String()))
}

// SIGHUP loads the plugins that were added to the file, and unloads those that were removed.
func ExampleGateway_Reload() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP)
	for range signals {
		config, err := gatewayconfig.LoadEmbedded("gateway.yaml")
		if err == nil {
			err = mcptt.Reload(ctx, config)
		}
		if err != nil {
			log.Print(err)
		}
	}
}
