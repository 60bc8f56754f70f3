package gateway

import (
	"cmp"
	"reflect"
	"runtime/debug"
	"strings"
)

// moduleVersion is that of this module, in a program that embeds the gateway.
func moduleVersion() string {
	path := reflect.TypeFor[Gateway]().PkgPath()
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if version := cmp.Or(module.Replace, module).Version; strings.HasPrefix(path, module.Path+"/") && version != "" {
				return version
			}
		}
	}
	return "(devel)"
}
