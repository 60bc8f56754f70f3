package sdes

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxKeys    = 8
	maxMKISize = 128
	// maxLifetimeBits is SRTP's own limit (RFC 3711 §9.2).
	maxLifetimeBits = 48
)

// None of these quotes the line, which holds a key.
var (
	errForm      = errors.New("it is not a tag, a suite and keys")
	errSuite     = errors.New("its suite is not supported")
	errKey       = errors.New("its key is not inline, in base64 and of the suite's length")
	errLifetime  = errors.New("its key's lifetime is not between 1 and 2^48")
	errMKI       = errors.New("its keys need MKIs that differ and have one length")
	errParameter = errors.New("it has a session parameter that is not supported")
)

// Parse reads the value of an a=crypto (RFC 4568 §9). A line that we cannot keep to is an error.
func Parse(value string) (Crypto, error) {
	words := strings.Fields(value)
	if len(words) < 3 {
		return Crypto{}, errForm
	}
	tag, err := strconv.ParseUint(words[0], 10, 32)
	if err != nil || strings.Count(words[2], ";") >= maxKeys {
		return Crypto{}, errForm
	}
	n := slices.IndexFunc(suites, func(s Suite) bool { return strings.EqualFold(s.Name, words[1]) })
	if n < 0 {
		return Crypto{}, errSuite
	}
	c := Crypto{Tag: uint32(tag), Suite: suites[n]}
	for text := range strings.SplitSeq(words[2], ";") {
		key, err := parseKey(text, c.Suite)
		if err != nil {
			return Crypto{}, err
		}
		if slices.ContainsFunc(c.Keys, func(k Key) bool { return len(k.MKI) != len(key.MKI) || bytes.Equal(k.MKI, key.MKI) }) {
			return Crypto{}, errMKI
		}
		c.Keys = append(c.Keys, key)
	}
	if slices.ContainsFunc(words[3:], isBinding) {
		return Crypto{}, errParameter
	}
	return c, nil
}

// isBinding reports whether a session parameter would change what is on the wire, as UNENCRYPTED_SRTP and KDR do. So
// may one that we do not know, unless it starts with a dash (§6.3.7).
func isBinding(parameter string) bool {
	parameter = strings.ToUpper(parameter)
	return !strings.HasPrefix(parameter, "-") && !strings.HasPrefix(parameter, "WSH=") && parameter != "FEC_ORDER=FEC_SRTP"
}

// parseKey reads "inline:key|lifetime|MKI:length", of which the last two are optional.
func parseKey(text string, suite Suite) (Key, error) {
	method, info, _ := strings.Cut(text, ":")
	fields := strings.Split(info, "|")
	material, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(fields[0], "="))
	if err != nil || !strings.EqualFold(method, "inline") || len(material) != suite.KeySize+suite.SaltSize {
		return Key{}, errKey
	}
	key, fields := keyOf(material), fields[1:]
	if len(fields) > 0 && !strings.Contains(fields[0], ":") {
		if key.Lifetime, err = parseLifetime(fields[0]); err != nil {
			return Key{}, err
		}
		fields = fields[1:]
	}
	switch len(fields) {
	case 0:
	case 1:
		key.MKI, err = parseMKI(fields[0])
	default:
		err = errForm
	}
	return key, err
}

func parseLifetime(text string) (uint64, error) {
	if text == "" {
		return 0, nil
	}
	digits, isPower := strings.CutPrefix(text, "2^")
	n, err := strconv.ParseUint(digits, 10, 64)
	if isPower {
		n = 1 << n
	}
	if err != nil || n == 0 || n > 1<<maxLifetimeBits {
		return 0, errLifetime
	}
	return n, nil
}

func parseMKI(text string) ([]byte, error) {
	valueText, sizeText, _ := strings.Cut(text, ":")
	value, badValue := strconv.ParseUint(valueText, 10, 64)
	size, badSize := strconv.ParseUint(sizeText, 10, 8)
	if badValue != nil || badSize != nil || size == 0 || size > maxMKISize || value>>(8*size) != 0 {
		return nil, errMKI
	}
	padded := binary.BigEndian.AppendUint64(make([]byte, maxMKISize), value)
	return padded[len(padded)-int(size):], nil
}

// Reveal writes a line that [New] made, key and all, as the value of an a=crypto.
func (c Crypto) Reveal() string {
	return fmt.Sprintf("%d %s inline:%s", c.Tag, c.Suite.Name, base64.StdEncoding.EncodeToString(c.Keys[0].material()))
}
