package function

import (
	"reflect"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// RestartKeys lists the keys of a reloaded configuration that only a restart can apply. It is sorted.
type RestartKeys []string

// Keep gives such a key its running value, and lists the key if it had changed.
func Keep[T any](keys *RestartKeys, key string, next *T, running T) {
	if !reflect.DeepEqual(*next, running) {
		*keys, *next = append(*keys, key), running
		slices.Sort(*keys)
	}
}

// KeepMedia is [Keep] for the keys that the media engine was started with.
func KeepMedia(keys *RestartKeys, next *gatewayconfig.Media, running gatewayconfig.Media) {
	Keep(keys, "media.address", &next.Address, running.Address)
	Keep(keys, "media.advertise", &next.Advertise, running.Advertise)
	if next.Ports != running.Ports {
		next.Reserve = running.Reserve // The new one is a share of other ports.
	}
	Keep(keys, "media.ports", &next.Ports, running.Ports)
}
