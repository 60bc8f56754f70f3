package gatewayconfig

import (
	"net/netip"
	"slices"

	"go.yaml.in/yaml/v3"
)

// opusFirst is the default of the controlling plugin's media.codecs at a site of consoles alone.
var opusFirst = []string{"opus", "AMR-WB", "PCMU", "PCMA"}

// preferOpus keeps a site of consoles alone from transcoding every call to AMR-WB and back.
// Only the whole file shows that there is no radio, so the choice is written into the plugin's section.
func (c *Config) preferOpus(d *decoder) {
	for i := range c.Plugins {
		p := &c.Plugins[i]
		cf := p.Controlling
		if cf == nil || len(d.problems) > 0 || d.given(&cf.Media.Codecs) || !c.hostsConsolesAlone(cf) {
			continue
		}
		codecs := &yaml.Node{Kind: yaml.SequenceNode}
		for _, name := range opusFirst {
			codecs.Content = append(codecs.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: name})
		}
		media := withKey(d.places[&cf.Media].node, "codecs", codecs)
		section, err := encodeSection(withKey(d.places[&p.Config].node, "media", media))
		if err != nil {
			d.report(&p.Config, "%v", err)
		}
		p.Config, cf.Media.Codecs = section, slices.Clone(opusFirst)
	}
}

// hostsConsolesAlone reports whether all of a controlling function's users are this gateway's, and none can have a radio.
func (c *Config) hostsConsolesAlone(cf *Controlling) bool {
	own := slices.IndexFunc(c.Plugins, func(p Plugin) bool { return p.Participating != nil })
	if own < 0 || len(c.SIP.Trusted) > 0 || len(cf.Participating) != 1 {
		return false
	}
	pf, served := c.Plugins[own].Participating, cf.Participating[0]
	if served.URI != pf.URI || slices.ContainsFunc(served.NextHop, c.SIP.isElsewhere) {
		return false
	}
	// Whoever is trusted may call in, even with no entry in cf.Participating.
	hops := Networks{}.with(served.NextHop)
	if slices.ContainsFunc(cf.Trusted, func(n netip.Prefix) bool { return !slices.Contains(hops, n) }) {
		return false
	}
	for i := range pf.Users {
		if pf.Users[i].SIPPassword.IsSet() {
			return false
		}
	}
	return true
}

// isElsewhere reports whether a next hop may be another node.
func (s *SIP) isElsewhere(hop Endpoint) bool {
	return !slices.ContainsFunc(s.Listen, func(own Endpoint) bool {
		ip, _ := netip.ParseAddr(own.Host)
		return own.Port == hop.Port && (own.Host == hop.Host || ip.IsUnspecified() && isLoopback(hop.Address()))
	})
}

// withKey returns a copy of a mapping, which may be absent, with one key set.
func withKey(mapping *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	result := &yaml.Node{Kind: yaml.MappingNode}
	if mapping != nil {
		for pair := range slices.Chunk(mapping.Content, 2) {
			if pair[0].Value != key {
				result.Content = append(result.Content, pair...)
			}
		}
	}
	result.Content = append(result.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, value)
	return result
}
