// Package configrecovery lets the participating plugin reach a part of package gatewayconfig that is not exported.
package configrecovery

// Fault is in a file that the configuration names under Key.
type Fault struct{ Key, Message string }

// Participating is set by package gatewayconfig. It is ParseParticipating for a plugin that must start although
// files that its section names have gone bad. Without an error, config is a *gatewayconfig.Participating.
var Participating func(section []byte, dir string) (config any, faults []Fault, err error)
