package gatewayconfig_test

import (
	"errors"
	"fmt"
	"log"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// A file that is returned has every default filled in.
func ExampleParse() {
	config, err := gatewayconfig.Parse([]byte(`
plugins:
  - name: participating
    config:
      uri: sip:part@example.org
      upstream: {uri: "sip:ctrl@example.org", next_hop: "udp://192.0.2.1"}
`), "gateway.yaml")
	if err != nil {
		log.Fatal(err)
	}
	participating := config.Plugins[0].Participating
	fmt.Println(config.SIP.Listen)
	fmt.Println(participating.PreEstablishedURI)
	fmt.Println(participating.Upstream.Trusted)
	// Output:
	// [udp://127.0.0.1:5060]
	// sip:pre-established@example.org
	// [192.0.2.1/32]
}

// All the faults come at once, each with its line and a remedy.
func ExampleProblems() {
	_, err := gatewayconfig.ParseParticipating([]byte(`uri: sip:part@example.org
upstream: {uri: "sip:ctrl@example.org", nexthop: "udp://192.0.2.1"}
ring_timeout: 1h
`), ".")
	if problems, ok := errors.AsType[gatewayconfig.Problems](err); ok {
		for _, p := range problems {
			fmt.Printf("line %d, %s: %s\n", p.Line, p.Key, p.Message)
		}
	}
	// Output:
	// line 2, upstream: unknown key "nexthop"; did you mean "next_hop"?
	// line 3, ring_timeout: 1h is out of range; use 100ms to 10m
}

// A file may be a gateway's, or hold one plugin's section alone.
func ExampleLoadAny() {
	config, kind, err := gatewayconfig.LoadAny("../examples/host/participating.yaml", "")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(kind, config.Plugins[0].Participating.URI)
	// Output: participating sip:part@pf.example.org
}
