// Package configrecovery lets the participating plugin and the commands reach parts of package gatewayconfig that are
// not exported.
package configrecovery

// Fault is in a file that the configuration names under Key.
type Fault struct{ Key, Message string }

// Participating is set by package gatewayconfig. It is ParseParticipating for a plugin that must start although
// files that its section names have gone bad. Without an error, config is a *gatewayconfig.Participating.
var Participating func(section []byte, dir string) (config any, faults []Fault, err error)

// Elsewhere is set by package gatewayconfig. It is LoadAny for a command that needs none of the files and environment
// variables that the configuration names. Without an error, config is a *gatewayconfig.Config.
var Elsewhere func(file string) (config any, err error)
