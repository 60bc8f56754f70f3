package starter

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"text/template"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// The folders of the .deb's service.
const (
	serviceConfig = "/etc/mcptt-bridge"
	serviceState  = "/var/lib/mcptt-bridge"
)

//go:embed gateway.yaml.tmpl
var configTemplate string

const usersTemplate = "id,name,groups,rights.preempt\nsip:dispatcher@%s,Dispatcher,\"dispatch, operations\",true\n"

// Write makes a configuration file and the list of users beside it, and tells out what it chose.
// Without a name or an address the site is on loopback. After an error no file is left.
func Write(file, nameOrAddress string, out io.Writer) error {
	return site{file: file, machine: thisMachine(), serviceConfig: serviceConfig}.write(nameOrAddress, out)
}

type site struct {
	file          string
	machine       machine
	serviceConfig string
}

func (s site) write(nameOrAddress string, out io.Writer) error {
	if _, err := os.Lstat(s.file); err == nil {
		return exists(s.file)
	}
	p := loopbackPlan()
	if nameOrAddress == "" {
		p.note("Only this machine can reach the site. For one that others can use, give `init` this machine's name or address.")
	} else if t, err := parseTarget(nameOrAddress); err != nil {
		return err
	} else if p, err = newPlan(t, s.machine, s.isService()); err != nil {
		return err
	}
	s.nameFiles(p)
	config, err := p.render()
	if err != nil {
		return err
	}
	users := filepath.Join(filepath.Dir(s.file), p.Directory)
	if err := s.create(users, fmt.Appendf(nil, usersTemplate, p.Domain)); err != nil {
		return err
	}
	if _, err = gatewayconfig.Parse(config, s.file); err != nil {
		err = fmt.Errorf("that would not make a valid site, so nothing was written:\n%w", err)
	} else {
		err = s.create(s.file, config)
	}
	if err != nil {
		return errors.Join(err, os.Remove(users))
	}
	_, err = io.WriteString(out, s.report(p, users))
	return err
}

func (s site) isService() bool {
	dir, err := filepath.Abs(filepath.Dir(s.file))
	return err == nil && strings.HasPrefix(dir+"/", s.serviceConfig+"/")
}

// nameFiles keeps a second configuration in a folder from sharing the first one's users and state.
func (s site) nameFiles(p *plan) {
	p.Directory, p.StateDir = "users.csv", "state"
	if s.isService() {
		p.StateDir = serviceState
	}
	name := filepath.Base(s.file)
	if _, err := os.Lstat(filepath.Join(filepath.Dir(s.file), p.Directory)); err == nil && name != "gateway.yaml" {
		stem := strings.TrimSuffix(name, filepath.Ext(name))
		p.Directory, p.StateDir = stem+"-users.csv", filepath.Join(p.StateDir, stem)
	}
}

var plainValue = regexp.MustCompile(`^[A-Za-z0-9/][A-Za-z0-9./_-]*(:\d+)?$`)

func (p *plan) render() ([]byte, error) {
	value := func(parts ...any) string {
		text := fmt.Sprint(parts...)
		if plainValue.MatchString(text) {
			return text
		}
		return strconv.Quote(text)
	}
	t, err := template.New("").Funcs(template.FuncMap{"value": value}).Parse(configTemplate)
	if err != nil {
		return nil, err
	}
	var config bytes.Buffer
	err = t.Execute(&config, p)
	return config.Bytes(), err
}

func exists(file string) error {
	return fmt.Errorf("%s exists and was left as it is, and nothing was written; move it away, or run init in another folder", file)
}

// create writes a file that is private, since it may come to hold passwords. The service's group can read it.
func (s site) create(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return exists(path)
	} else if err != nil {
		return fmt.Errorf("cannot write %s: %w; run init in a folder that exists and that you may write to", path, errors.Unwrap(err))
	}
	if _, err = file.Write(data); err == nil && s.isService() {
		err = shareWithGroup(file, s.serviceConfig)
	}
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func shareWithGroup(file *os.File, dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Chown(-1, int(info.Sys().(*syscall.Stat_t).Gid)), file.Chmod(0o640))
}
