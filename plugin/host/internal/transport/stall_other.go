//go:build !linux

package transport

import "syscall"

func limitStall(_, _ string, _ syscall.RawConn) error { return nil }
