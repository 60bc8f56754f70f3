package main

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"
)

func init() {
	commands = append(commands, kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)))
}

// decodeDuration lets every flag that takes a duration take days too.
func decodeDuration(ctx *kong.DecodeContext, target reflect.Value) error {
	var given string
	if err := ctx.Scan.PopValueInto("duration", &given); err != nil {
		return err
	}
	text := given
	if number, rest, found := strings.Cut(given, "d"); found {
		if days, err := strconv.ParseUint(number, 10, 32); err == nil {
			text = fmt.Sprintf("%dh%s", 24*days, rest)
		}
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		return fmt.Errorf("%q is not a length of time; write one such as 30s, 10m, 12h or 7d", given)
	}
	target.SetInt(int64(duration))
	return nil
}
