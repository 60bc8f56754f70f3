//go:build !linux

package doctor

import "errors"

func clockInSync() (bool, error) { return false, errors.ErrUnsupported }
