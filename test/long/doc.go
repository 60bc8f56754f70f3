// Package long holds the tests of the built gateway that must wait for minutes. They use no
// processor meanwhile, so `make test` runs them beside all the others.
package long
