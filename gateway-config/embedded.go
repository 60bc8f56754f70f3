package gatewayconfig

import (
	"path/filepath"
	"slices"
)

// LoadEmbedded is [Load] for a program that has work of its own beside the plugins. Its file
// may name no plugin, provided that it has a sip section.
func LoadEmbedded(file string) (*Config, error) {
	data, err := readFile(file)
	if err != nil {
		return nil, err
	}
	config, err := parse[embeddedConfig](data, file, filepath.Dir(file))
	if err != nil {
		return nil, err
	}
	return &config.Config, nil
}

type embeddedConfig struct {
	Config `yaml:",inline"`
}

// check does not let an empty file pass, which would unload every plugin.
func (c *embeddedConfig) check(d *decoder) {
	c.Config.check(d)
	if plugins := d.places[&c.Plugins]; d.hasKeys(&c.SIP) && len(c.Plugins) == 0 && (plugins.node == nil || plugins.node.Tag == "!!seq") {
		d.problems = slices.DeleteFunc(d.problems, func(p Problem) bool { return p.Key == plugins.key() })
	}
}
