package users

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func (c Command) sayRadio(s *site, user *gatewayconfig.User) {
	_, name, _ := strings.Cut(user.PublicID, ":")
	servers, local := sipServers(s.config.SIP)
	c.say("\nGive the radio these settings:")
	for _, setting := range [][2]string{
		{"MCPTT ID", user.ID}, {"SIP user name", name}, {"SIP realm", s.Radios.Realm}, {"SIP password", user.SIPPassword.Reveal()},
		{"SIP server", cmp.Or(strings.Join(servers, " or "), strings.Join(local, " or "))},
		{"Participating function", s.URI}, {"Pre-established session", s.PreEstablishedURI},
		{"Groups", cmp.Or(strings.Join(user.Groups, ", "), "none")},
	} {
		c.say("  %-24s %s", setting[0]+":", setting[1])
	}
	if len(servers) == 0 {
		c.say("Note: sip.listen has only loopback addresses, so no radio on another machine can reach the gateway. " +
			"Add this machine's address there, put it in media.address too, and restart.")
	}
	if s.Console.Enabled() {
		c.say("To use a console too, the user needs a link from `mcptt-gateway user invite`.")
	}
}

// sipServers returns the listeners as other machines know them, and apart from those the ones on loopback.
func sipServers(sip gatewayconfig.SIP) (servers, local []string) {
	host, port, err := net.SplitHostPort(sip.Advertise)
	if err != nil {
		host = strings.Trim(sip.Advertise, "[]")
	}
	for _, l := range sip.Listen {
		address, _ := netip.ParseAddr(l.Host)
		if address.IsLoopback() || l.Host == "localhost" {
			local = append(local, l.String())
			continue
		}
		if address.IsUnspecified() {
			l.Host = "<this machine's address>"
		}
		if server := l.Transport + "://" + net.JoinHostPort(cmp.Or(host, l.Host), cmp.Or(port, strconv.Itoa(l.Port))); !slices.Contains(servers, server) {
			servers = append(servers, server)
		}
	}
	return servers, local
}
