// Package netns gives a package of tests a network of its own, in which they may
// add addresses, routes and firewall rules. It needs Linux, but not root.
package netns
