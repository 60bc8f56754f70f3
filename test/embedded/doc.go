// Package embedded tests the plugins inside another program: the PBX of examples/diago.
package embedded
