// Package mbms tests the built gateway's multicast to radios, across a link between two network namespaces.
package mbms
