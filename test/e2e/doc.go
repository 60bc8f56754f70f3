// Package e2e tests the built gateway from outside, with the peers of package rig.
package e2e
