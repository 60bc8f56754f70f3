package configcheck

import (
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// spkDisagreements compares the two ends of the hop between this gateway's plugins.
func spkDisagreements(pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) (list []string) {
	hosts := []string{pf.Upstream.URI}
	for _, g := range pf.Groups {
		if g.Upstream != nil {
			hosts = append(hosts, g.Upstream.URI)
		}
	}
	i := slices.IndexFunc(cf.Participating, func(f gatewayconfig.ParticipatingFunction) bool { return identity.Equal(f.URI, pf.URI) })
	if i < 0 || !slices.ContainsFunc(hosts, func(uri string) bool { return identity.Equal(uri, cf.URI) }) {
		return nil
	}
	fails := func(format string, args ...any) {
		list = append(list, "calls between the two plugins will fail, because "+fmt.Sprintf(format, args...))
	}
	up, down := pf.Upstream.Protection.ServerProtection, cf.Participating[i].Protection
	upName, downName := "upstream.protection", fmt.Sprintf("participating[%d].protection", i)
	switch {
	case len(up.SPK) == 0 && len(down.SPK) == 0:
		return nil
	case len(down.SPK) == 0:
		fails("only the participating plugin has an SPK; put it in the controlling plugin's %s.spk too", downName)
		return list
	case len(up.SPK) == 0:
		fails("only the controlling plugin has an SPK; put it in the participating plugin's %s.spk too", upName)
		return list
	case !acceptsFirst(down, up) || !acceptsFirst(up, down):
		fails("their SPKs differ; %s.spk and %s.spk must each list the other's first key", upName, downName)
	}
	if up.Measures != down.Measures {
		fails("%s and %s differ in control, encrypt or sign; give both the same", upName, downName)
	}
	if (up.Encrypt || up.Sign) && (cf.Participating[i].URI != pf.URI || !slices.Contains(hosts, cf.URI)) {
		fails("one writes the other's uri differently, and XML keys are derived from that text; write both URIs in the same way")
	}
	return list
}

// acceptsFirst reports whether the receiver has the key that the sender sends with.
func acceptsFirst(receiver, sender gatewayconfig.ServerProtection) bool {
	sent, _ := mikey.ParseKey(sender.SPK[0].Reveal()) // A key that does not parse has failed the load.
	return slices.ContainsFunc(receiver.SPK, func(secret gatewayconfig.Secret) bool {
		key, _ := mikey.ParseKey(secret.Reveal())
		return key.Equal(sent)
	})
}
