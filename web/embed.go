// Package web holds the browser code that the gateway serves.
package web

import "embed"

// Files has the console under console/ and the SDK under sdk/.
//
//go:embed *
var Files embed.FS
