package mikey

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// variants are the ways in which other senders write the same message.
var variants = map[string]func(*draft){
	"an SRTP map": func(d *draft) { d.header = slices.Concat(d.header[:8], unhex("0200"), make([]byte, 18)) },
	"a generic map": func(d *draft) {
		d.header = append(d.header[:8], unhex("0202"+"0000"+"820001"+"0003aabbcc"+"0411223344"+"0100"+"00"+"0000"+"00")...)
	},
	"the V flag":        func(d *draft) { d.header[3] |= 0x80 },
	"NTP's other type":  func(d *draft) { d.payloads[atTime].body[0] = 1 },
	"a policy":          func(d *draft) { d.add(payload{10, unhex("0000" + "0006" + "000106010110")}) },
	"another order":     func(d *draft) { slices.Reverse(d.payloads) },
	"no KMS":            func(d *draft) { d.drop(atRecipientKMS); d.drop(atSenderKMS) },
	"an unknown role":   func(d *draft) { d.add(identity(3, carol)) },
	"another extension": func(d *draft) { d.add(extension(99, []byte("anything"))) },
}

func TestOtherSendersFormsAreRead(t *testing.T) {
	t.Parallel()
	want := must(Parse(pck().Message, noon))
	for name, change := range variants {
		d := newDraft()
		change(d)
		verified, err := fromAlice(d.signed())
		require.NoError(t, err, name)
		m := verified.message
		require.Equal(t, []any{pck().Key.ID, noon, pck().Key.Rand(), want.sealed}, []any{m.CSBID, m.Time, m.Rand, m.sealed}, name)
		require.True(t, m.IsFor(bob, authority().Domain()), name)
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	t.Parallel()
	twice := func(i int) func(*draft) { return func(d *draft) { d.add(d.payloads[i]) } }
	for _, c := range []struct {
		want  string
		spoil func(*draft)
	}{
		{"is not a MIKEY-SAKKE", func(d *draft) { d.header[0] = 2 }},
		{"is not a MIKEY-SAKKE", func(d *draft) { d.header[1] = 0 }},
		{"by function 0", func(d *draft) { d.header[3] = 0 }},
		{"sessions of unknown type 3", func(d *draft) { d.header[9] = 3 }},
		{"timestamp of type 2", func(d *draft) { d.payloads[atTime].body[0] = 2 }},
		{"RAND of 15 octets", func(d *draft) { d.payloads[atRand].body = append([]byte{15}, make([]byte, 15)...) }},
		{"names its sender with 0", func(d *draft) { d.payloads[atSender] = identity(1, "") }},
		{"names its sender with 4097", func(d *draft) { d.payloads[atSender] = identity(1, strings.Repeat("a", 4097)) }},
		{"names its recipient with 19", func(d *draft) { d.payloads[atRecipient] = identity(9, bob) }},
		{"parameter set 2", func(d *draft) { d.payloads[atSealed].body[0] = 2 }},
		{"identity scheme 1", func(d *draft) { d.payloads[atSealed].body[1] = 1 }},
		{"sealed key of 1 octets", func(d *draft) { d.payloads[atSealed].body = unhex("0102000100") }},
		{"sealed key of 0 octets", func(d *draft) { d.add(extension(6, unhex("0001020111"))) }},
		{"payload of unknown type 7", func(d *draft) { d.add(payload{7, nil}) }},
		{"is not signed", func(d *draft) { d.add(payload{0, nil}) }},
		{"more than 65535", func(d *draft) { d.add(extension(99, make([]byte, 65535))) }},
		{"no timestamp", func(d *draft) { d.drop(atTime) }},
		{"no RAND", func(d *draft) { d.drop(atRand) }},
		{"no sender", func(d *draft) { d.drop(atSender) }},
		{"no recipient", func(d *draft) { d.drop(atRecipient) }},
		{"no sealed key", func(d *draft) { d.drop(atSealed) }},
		{"more than one timestamp", twice(atTime)},
		{"more than one RAND", twice(atRand)},
		{"more than one recipient", twice(atRecipient)},
		{"more than one KMS for its sender", twice(atSenderKMS)},
		{"more than one KMS for its recipient", twice(atRecipientKMS)},
		{"more than one sealed key", twice(atSealed)},
		{"more than one sender", func(d *draft) { d.add(identity(8, strings.Repeat("a", 32))) }},
		{"more than one set of key parameters", func(d *draft) { d.add(extension(7, nil), extension(7, nil)) }},
	} {
		d := newDraft()
		c.spoil(d)
		_, err := Parse(d.signed(), noon)
		require.ErrorContains(t, err, c.want)
	}
}

func TestAMessageEndsWithItsSignature(t *testing.T) {
	t.Parallel()
	message := bytes.Clone(pck().Message)
	for size := range len(message) {
		_, err := Parse(message[:size], noon)
		require.ErrorIs(t, err, errCutShort, size)
	}
	_, err := Parse(append(message, 0), noon)
	require.ErrorContains(t, err, "goes on after its signature")
	message[len(message)-131] = 0x10
	_, err = Parse(message, noon)
	require.ErrorContains(t, err, "not ECCSI's")
}

func TestAMessageDoesNotShareTheCallersBuffer(t *testing.T) {
	t.Parallel()
	buffer := bytes.Clone(pck().Message)
	m := must(Parse(buffer, noon))
	clear(buffer)
	require.Equal(t, must(Parse(pck().Message, noon)), m)
}

func TestADigestLeavesOutOnlyTheSignature(t *testing.T) {
	t.Parallel()
	d, digest := newDraft(), must(Parse(pck().Message, noon)).Digest()
	require.NotEqual(t, pck().Message, d.signed())
	require.Equal(t, digest, must(Parse(d.signed(), noon)).Digest())
	d.payloads[atRand].body[1] ^= 1
	require.NotEqual(t, digest, must(Parse(d.signed(), noon)).Digest())
}

func FuzzParse(f *testing.F) {
	for _, change := range variants {
		d := newDraft()
		change(d)
		f.Add(d.signed())
	}
	f.Add(must(Seal(Sealing{Purpose: GMK, From: alices(), To: bob, Time: noon, Hide: true, ToSelf: true})).Message)
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data, noon)
		if err != nil {
			return
		}
		require.Equal(t, data, slices.Concat(m.signed, m.signature))
		_, err = m.Verify(carol, authority().Domain())
		require.Error(t, err)
	})
}
