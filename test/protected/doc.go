// Package protected has Chromium and a scripted radio talk through the built gateway in protected calls, and searches
// a capture of the SIP side for what must not be there. It runs in a network namespace of its own.
package protected
