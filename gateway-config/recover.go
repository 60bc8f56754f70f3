package gatewayconfig

import (
	"crypto/rand"
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

func init() {
	configrecovery.Participating = func(section []byte, dir string) (any, []configrecovery.Fault, error) {
		return recoverParticipating(section, dir)
	}
	configrecovery.Controlling = func(section []byte, dir string) (any, []configrecovery.Fault, error) {
		config, d, err := decodeToRun[Controlling](controllingSection, section, dir, true)
		return config, d.fileFaults, err
	}
	configrecovery.Reload = func(plugin string, section []byte, dir string) (config any, err error) {
		if plugin == ParticipatingPlugin {
			config, _, err = decodeToRun[Participating](participatingSection, section, dir, false)
		} else {
			config, _, err = decodeToRun[Controlling](controllingSection, section, dir, false)
		}
		return config, err
	}
	configrecovery.Elsewhere = func(file string) (any, error) { return loadElsewhere(file) }
}

// loadElsewhere is [LoadAny] on a machine that lacks the gateway's files and environment, though not its directory file.
// Secrets that cannot be read are left unset, except that a user who has a password hash is still seen to have one.
func loadElsewhere(file string) (*Config, error) {
	config, _, err := elsewhereDecoder(file).loadAny("")
	return config, err
}

func elsewhereDecoder(file string) *decoder {
	d := newDecoder(file)
	d.recovering, d.elsewhere = true, true
	return d
}

// recoverParticipating is [ParseParticipating] for a plugin that must start although files that its
// section names have gone bad since the host checked them. It returns those faults beside the
// settings. A certificate or an authority keeps its path. A secret that cannot be read is left unset,
// except that console.token_key becomes a random key, so that no earlier token is accepted.
func recoverParticipating(section []byte, dir string) (*Participating, []configrecovery.Fault, error) {
	config, d, err := decodeToRun[Participating](participatingSection, section, dir, true)
	if err != nil {
		return nil, nil, err
	}
	if key := &config.Console.TokenKey; d.faulty(key) {
		*key = NewSecret(rand.Text() + rand.Text())
	}
	return config, d.fileFaults, nil
}

// fileError is a fault in a file that the configuration names, and not in its own text.
type fileError struct{ error }

// failFile is fail for such a fault.
func (d *decoder) failFile(at *place, format string, args ...any) {
	switch {
	case !d.recovering:
		d.fail(at, format, args...)
	case !at.reported:
		at.reported = true
		d.fileFaults = append(d.fileFaults, configrecovery.Fault{Key: at.key(), Message: fmt.Sprintf(format, args...)})
	}
}

// failSecret reports a secret whose text is of no use. It may have come from a file.
func (d *decoder) failSecret(secret *Secret, format string, args ...any) {
	if at := d.places[secret]; at.node.Kind == yaml.MappingNode {
		*secret = Secret{}
		d.failFile(at, format, args...)
	} else {
		d.fail(at, format, args...)
	}
}
