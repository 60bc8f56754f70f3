// Package soak makes many calls on the built gateway, among seeded faults, and checks at every step that:
//
//   - an emergency reaches a dispatcher, or waits in sight for the next one
//   - a call reaches every live device that should have it
//   - the gateway's account of itself, and each device's, is true
//
// docs/performance.md says how to run a long one.
package soak
