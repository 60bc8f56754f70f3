package soak

import (
	"slices"
	"testing"
)

// scope is the test as the rig sees it from one device. What the rig opens ends with
// the device and not with the run, and a failure is reported with its crew's history.
type scope struct {
	testing.TB
	crew     *crew
	cleanups []func()
}

func (c *crew) newScope() *scope { return &scope{TB: c.site.t, crew: c} }

func (s *scope) Helper()                           {}
func (s *scope) Cleanup(f func())                  { s.cleanups = append(s.cleanups, f) }
func (s *scope) Errorf(format string, args ...any) { s.crew.fail(format, args...) }
func (s *scope) Fatalf(format string, args ...any) { s.crew.fail(format, args...) }

func (s *scope) end() {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
	s.cleanups = nil
}
