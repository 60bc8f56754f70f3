package main

import (
	"strings"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// mcpttUsers knows the public identities of the configuration's users.
type mcpttUsers struct {
	identities atomic.Pointer[map[string]bool]
}

func (u *mcpttUsers) set(config *gatewayconfig.Config) {
	identities := map[string]bool{}
	for _, p := range config.Plugins {
		if p.Participating != nil {
			for _, user := range p.Participating.Users {
				identities[identity("<"+user.PublicID+">")] = true
			}
		}
	}
	u.identities.Store(&identities)
}

// assign gives MCPTT what is meant for it but not addressed to it: a radio's REGISTER, and a
// request that asks for a user's MCPTT client. The plugin still checks who sent it.
func (u *mcpttUsers) assign(request host.Request) string {
	var ours bool
	if request.Method == "REGISTER" {
		// Not by the MCPTT tag in Contact: a radio may de-register without it, or with "Contact: *".
		ours = (*u.identities.Load())[identity(request.Header("To"))]
	} else {
		ours = strings.Contains(request.Header("Accept-Contact"), "+g.3gpp.mcptt") && !strings.HasPrefix(request.URI, "sip:echo@")
	}
	if ours {
		return gatewayconfig.ParticipatingPlugin
	}
	return ""
}

// identity returns the user and host of an address.
func identity(address string) string {
	var uri sip.Uri
	_, _ = sip.ParseAddressValue(address, &uri, nil) // What could be read is enough.
	return uri.User + "@" + strings.ToLower(uri.Host)
}
