// Package ops tests what an operator relies on in the built gateway: rights, limits,
// recovery from faults, what it reports, and that nothing is left behind.
package ops
