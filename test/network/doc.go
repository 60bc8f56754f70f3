// Package network tests the built gateway behind Kamailio, coturn, nginx and NAT,
// with the configurations under examples/, in a network namespace of its own.
package network
