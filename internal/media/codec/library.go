package codec

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/ebitengine/purego"
)

// ErrUnavailable means that a codec is unknown or that its library is not installed.
var ErrUnavailable = errors.New("codec unavailable")

// Library is a system library that a codec needs.
type Library struct {
	Codec   Name
	File    string
	Package string // The Debian package that holds it.
}

func (l Library) String() string {
	return fmt.Sprintf("%s needs %s: install the package %s", l.Codec, l.File, l.Package)
}

// library is a Library and, once load has succeeded, the addresses of its functions.
type library struct {
	Library
	load func() error
}

var (
	amrEncoderInit, amrEncode, amrEncoderExit uintptr
	amrDecoderInit, amrDecode, amrDecoderExit uintptr

	opusEncoderSize, opusEncoderInit, opusEncoderCtl, opusEncode uintptr
	opusDecoderSize, opusDecoderInit, opusDecode                 uintptr

	amrEncoderLibrary = newLibrary(AMRWB, "libvo-amrwbenc", "libvo-amrwbenc0", map[string]*uintptr{
		"E_IF_init": &amrEncoderInit, "E_IF_encode": &amrEncode, "E_IF_exit": &amrEncoderExit,
	})
	amrDecoderLibrary = newLibrary(AMRWB, "libopencore-amrwb", "libopencore-amrwb0", map[string]*uintptr{
		"D_IF_init": &amrDecoderInit, "D_IF_decode": &amrDecode, "D_IF_exit": &amrDecoderExit,
	})
	opusLibrary = newLibrary(Opus, "libopus", "libopus0", map[string]*uintptr{
		"opus_encoder_get_size": &opusEncoderSize, "opus_encoder_init": &opusEncoderInit,
		"opus_encoder_ctl": &opusEncoderCtl, "opus_encode": &opusEncode,
		"opus_decoder_get_size": &opusDecoderSize, "opus_decoder_init": &opusDecoderInit, "opus_decode": &opusDecode,
	})

	libraries = []*library{amrEncoderLibrary, amrDecoderLibrary, opusLibrary}
)

func newLibrary(codec Name, stem, debianPackage string, functions map[string]*uintptr) *library {
	l := &library{Library: Library{Codec: codec, File: stem + ".so.0", Package: debianPackage}}
	if runtime.GOOS == "darwin" {
		l.File = stem + ".0.dylib"
	}
	l.load = sync.OnceValue(func() error {
		if err := resolve(l.File, functions); err != nil {
			return fmt.Errorf("%w: %s (%w)", ErrUnavailable, l.Library, err)
		}
		return nil
	})
	return l
}

func resolve(file string, functions map[string]*uintptr) error {
	// RTLD_LOCAL, because the two AMR-WB libraries export some of the same names.
	handle, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return err
	}
	for name, address := range functions {
		if *address, err = purego.Dlsym(handle, name); err != nil {
			return err
		}
	}
	return nil
}

// Missing lists the libraries that cannot be loaded.
func Missing() []Library {
	var missing []Library
	for _, l := range libraries {
		if l.load() != nil {
			missing = append(missing, l.Library)
		}
	}
	return missing
}

// Check returns nil if the codec can be encoded and decoded, and otherwise says what to install.
func Check(name Name) error {
	if name.ClockRate() == 0 {
		return fmt.Errorf("%w: %q is unknown", ErrUnavailable, name)
	}
	var errs []error
	for _, l := range libraries {
		if l.Codec == name {
			errs = append(errs, l.load())
		}
	}
	return errors.Join(errs...)
}

// CanBridge reports whether speech can pass both ways between two codecs. A codec reaches itself with no library.
func CanBridge(a, b Name) bool {
	if a == b {
		return a.ClockRate() != 0
	}
	return Check(a) == nil && Check(b) == nil
}

// caller calls C functions without allocating. A pointer passed as an argument must point into the heap object that
// holds the caller, or into memory which that object refers to: such memory does not move, and outlives the call.
type caller struct{ args [9]uintptr }

func (c *caller) call(function uintptr, args ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(function, c.args[:copy(c.args[:], args)]...)
	runtime.KeepAlive(c)
	return result
}

// callInt calls a function that returns a C int.
func (c *caller) callInt(function uintptr, args ...uintptr) int {
	return int(int32(c.call(function, args...)))
}
