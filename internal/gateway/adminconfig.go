package gateway

import (
	"os"
	"regexp"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// pluginsBlock is the top-level key plugins in block style, with all that is indented below it.
var pluginsBlock = regexp.MustCompile(`(?m)^plugins:[ \t]*(#.*)?\r?\n(([ \t#-].*)?\r?(\n|\z))*`)

// LoadAdmin returns a file's admin section. If it can, it leaves the plugins' sections unread, since they may be
// half edited or have a hundred thousand users.
func LoadAdmin(file string) (gatewayconfig.Admin, error) {
	if data, err := os.ReadFile(file); err == nil && pluginsBlock.Match(data) {
		if config, err := gatewayconfig.Parse(pluginsBlock.ReplaceAll(data, []byte("plugins: [{name: any, command: any}]\n")), file); err == nil {
			return config.Admin, nil
		}
	}
	config, err := gatewayconfig.Load(file)
	if err != nil {
		return gatewayconfig.Admin{}, err
	}
	return config.Admin, nil
}
