package gatewayconfig

import (
	"reflect"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

// The command `user` writes rows by the rules with which they are read.
func init() {
	configrecovery.Column = func(header string) configrecovery.ColumnInfo {
		c := knownColumns()[headerKey(header)]
		if c == nil {
			return configrecovery.ColumnInfo{Key: headerKey(header)}
		}
		return configrecovery.ColumnInfo{Key: c.key, Typed: c.typ.Kind() == reflect.Bool || c.typ.Kind() == reflect.Int, OfGroup: c.ofGroup}
	}
	configrecovery.NearMiss = func(word string, words []string) int {
		var known nearMisses[int]
		for i, other := range words {
			known.add(other, i)
		}
		if i, found := known.find(word); found {
			return i
		}
		return -1
	}
}
