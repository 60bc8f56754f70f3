package host_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A sipgo server goes on answering on a port that it shares with the host's plugins.
func Example() {
	ctx := context.Background()
	ua := must(sipgo.NewUA())
	defer ua.Close()
	server := must(sipgo.NewServer(ua))
	server.OnOptions(func(request *sip.Request, tx sip.ServerTransaction) {
		_ = tx.Respond(sip.NewResponseFromRequest(request, 200, "Still Here", nil))
	})

	h := must(host.Start(ctx, host.Options{Listen: []host.Listen{{Address: "udp://127.0.0.1:0"}}, Server: server}))
	defer h.Close()

	own := h.Listeners()[0].Address
	client := must(sipgo.NewClient(ua, sipgo.WithClientConnectionAddr(own.String())))
	response := must(client.Do(ctx, sip.NewRequest(sip.OPTIONS, sip.Uri{Host: "127.0.0.1", Port: int(own.Port())})))
	fmt.Println(response.StatusCode, response.Reason)
	// Output: 200 Still Here
}

// A plugin that cannot start changes nothing, and the error says why.
func ExampleHost_Load() {
	ctx := context.Background()
	server := must(sipgo.NewServer(must(sipgo.NewUA())))
	h := must(host.Start(ctx, host.Options{Listen: []host.Listen{{Address: "udp://127.0.0.1:0"}}, Server: server}))
	defer h.Close()

	fmt.Println(h.Load(ctx, host.Plugin{Name: "participating", Command: []string{"not-installed"}}))
	fmt.Println(h.Ready(), len(h.Stats().Plugins))
	// Output:
	// plugin participating: exec: "not-installed": executable file not found in $PATH
	// <nil> 0
}

// The plugin's calls get half a minute to end. It then ends them itself.
func ExampleHost_Unload() {
	h := must(host.Start(context.Background(), host.Options{
		Listen: []host.Listen{{Address: "udp://127.0.0.1:5060"}},
		Plugins: []host.Plugin{{
			Name: "participating", Command: []string{"mcptt-plugin", "participating"},
			Config: plugin.Config{YAML: must(os.ReadFile("participating.yaml"))},
		}},
	}))
	defer h.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	if err := h.Unload(ctx, "participating"); err != nil {
		log.Print(err)
	}
}
