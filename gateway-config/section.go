package gatewayconfig

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
)

// ErrUnknownKind comes with the [Problems] of a file whose keys do not tell its kind.
var ErrUnknownKind = errors.New("the kind of file is in doubt")

// LoadAny is [Load] for a file that may instead hold a built-in plugin's section
// alone. The kind is [WholeFile], [ParticipatingPlugin] or [ControllingPlugin]. If
// it is empty, the file's keys tell it. The section may stand in its entry of the
// list of plugins, and then the kind is the entry's name.
//
// A section is returned as the only plugin of a Config in which nothing else is
// set but Dir. Its problems read as they would in a whole file.
func LoadAny(file, kind string) (config *Config, found string, err error) {
	return newDecoder(file).loadAny(kind)
}

func (d *decoder) loadAny(kind string) (config *Config, found string, err error) {
	data, err := readFile(d.file)
	if err != nil {
		return nil, "", err
	}
	root, err := d.open(data, filepath.Dir(d.file))
	if err != nil {
		return nil, "", err
	}
	if entry := loneEntry(root.node); entry != nil && kind != WholeFile {
		config = d.decodeEntry(entry, kind)
		if err := d.result(); err != nil {
			return nil, config.Plugins[0].Name, err
		}
		d.complete(config)
		return config, config.Plugins[0].Name, nil
	}
	if kind == "" {
		var doubt string
		if kind, doubt = cluesIn(root.node).kind(); doubt != "" {
			d.fail(root, "%s", doubt)
			return nil, "", fmt.Errorf("%w\n%w", d.problems, ErrUnknownKind)
		}
	}
	switch kind {
	case WholeFile:
		config = new(Config)
		d.decode(reflect.ValueOf(config).Elem(), root, noRules)
	case ParticipatingPlugin, ControllingPlugin:
		config = d.decodeAlone(kind, root)
	default:
		return nil, "", fmt.Errorf("%q is no kind of file; use %s, %s or %s", kind, WholeFile, ParticipatingPlugin, ControllingPlugin)
	}
	if err := d.result(); err != nil {
		return nil, kind, err
	}
	d.complete(config)
	return config, kind, nil
}

func (d *decoder) decodeAlone(name string, root *place) *Config {
	p := Plugin{Name: name}
	p.decodeSection(d, *root)
	p.claim(d, d.unique("URI"), new(sockets))
	var err error
	if p.Config, err = encodeSection(root.node); err != nil {
		d.fail(root, "%v", err)
	}
	return &Config{Plugins: []Plugin{p}, Dir: d.dir}
}
