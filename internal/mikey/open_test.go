package mikey

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

func TestAPrivateCallsKeyIsSentInThePlainestFormAndOpens(t *testing.T) {
	t.Parallel()
	sealed := pck()
	require.Equal(t, PCK, sealed.Key.ID.Purpose())
	m := must(Parse(sealed.Message, noon))
	require.Equal(t, must(Parse(newDraft().signed(), noon)).signed, m.signed)
	kpak := must(eccsi.NewPublicKey(authority().Domain().KPAK))
	uid := authority().Domain().UID(alice, alices().Period())
	require.NoError(t, kpak.Verify(uid[:], m.signed, m.signature))
	require.True(t, bytes.HasSuffix(m.signed, unhex("2081")))
	require.Equal(t, Contents{Key: sealed.Key}, must(must(fromAlice(sealed.Message)).Open(bobs())))
}

func TestAGroupsKeyIsSentUnderEachMembersID(t *testing.T) {
	t.Parallel()
	gmk := NewKey(GMK)
	want := Contents{gmk, Parameters{Expiry: noon.Add(time.Hour), Groups: []string{fire}}}
	sealFor := func(user string) *Verified {
		return must(fromAlice(must(Seal(Sealing{Key: gmk, From: alices(), To: user, Time: noon, Parameters: want.Parameters})).Message))
	}
	forBob, forCarol := sealFor(bob), sealFor(carol)
	require.Equal(t, gmk.GUKID(bob), forBob.message.CSBID)
	require.Equal(t, want, must(forBob.Open(bobs())))
	require.Equal(t, want, must(forCarol.OpenWith(gmk, carol)))

	sameID := must(KeyOf(gmk.ID, make([]byte, KeySize), gmk.Rand()))
	for _, other := range []Key{{}, NewKey(GMK), sameID} {
		_, err := forCarol.OpenWith(other, carol)
		require.ErrorIs(t, err, ErrOtherKey)
	}
	_, err := forCarol.OpenWith(gmk, bob)
	require.ErrorIs(t, err, ErrOtherKey)

	otherRand := must(KeyOf(gmk.ID, gmk.Secret(), make([]byte, KeySize)))
	require.Equal(t, want, must(forCarol.OpenWith(otherRand, carol)), "the message's own RAND counts")
}

func TestAGroupsKeyAlwaysHasParameters(t *testing.T) {
	t.Parallel()
	sealed := must(Seal(Sealing{Purpose: GMK, From: alices(), To: bob, Time: noon}))
	require.NotEmpty(t, must(Parse(sealed.Message, noon)).parameters)
}

func TestHiddenPartiesAndACopyForTheSender(t *testing.T) {
	t.Parallel()
	d := authority().Domain()
	sealed := must(Seal(Sealing{Purpose: PCK, From: alices(), To: bob, Time: noon, Hide: true, ToSelf: true}))
	require.NotContains(t, string(sealed.Message), "sip:")
	m := must(Parse(sealed.Message, noon))
	require.Equal(t, Party{UID: d.UID(alice, d.PeriodAt(noon))}, m.Sender)
	require.Equal(t, []bool{true, false, true, false}, []bool{m.IsFrom(alice, d), m.IsFrom(bob, d), m.IsFor(bob, d), m.IsFor(alice, d)})
	for _, own := range []*KeySet{alices(), bobs()} {
		require.Equal(t, sealed.Key, must(must(m.Verify(alice, d)).Open(own)).Key)
	}

	m.CSBID = 1
	_, err := must(m.Verify(alice, d)).Open(alices())
	require.ErrorContains(t, err, "GMK's ID cannot be known")
}

func TestAMessageCrossesDomainsAndTheEndOfAnEra(t *testing.T) {
	t.Parallel()
	at, abroad := eraEnd.Add(time.Minute), must(NewAuthority("kms.example.net", 3600))
	sealed := must(Seal(Sealing{Purpose: PCK, From: issue(authority(), alice, at), To: bob, ToDomain: abroad.Domain(), Time: at}))
	m := must(Parse(sealed.Message, eraEnd.Add(-time.Minute)))
	require.Equal(t, []any{at, "kms.example.org", "kms.example.net"}, []any{m.Time, m.SenderKMS, m.RecipientKMS})
	verified := must(m.Verify(alice, authority().Domain()))
	require.Equal(t, sealed.Key, must(verified.Open(issue(abroad, bob, at))).Key)
	_, err := verified.Open(bobs())
	require.ErrorContains(t, err, `for a user of the KMS "kms.example.net"`)
}

func TestASignatureMayLeaveOutItsOwnHeader(t *testing.T) {
	t.Parallel()
	signed := must(Parse(pck().Message, noon)).signed
	_, err := fromAlice(slices.Concat(signed, alices().signer.Sign(signed[:len(signed)-2])))
	require.NoError(t, err)
}

func TestNoOctetCanBeAltered(t *testing.T) {
	t.Parallel()
	for i := 0; i < len(pck().Message); i += 5 {
		message := bytes.Clone(pck().Message)
		message[i] ^= 1
		_, err := fromAlice(message)
		require.Error(t, err, "octet %d", i)
	}
}

func TestVerifyDemandsTheNamedSender(t *testing.T) {
	t.Parallel()
	d := newDraft()
	d.payloads[atSender] = identity(1, carol)
	_, err := fromAlice(d.signed())
	require.ErrorContains(t, err, `is from "sip:carol@example.org", not from "sip:alice@example.org"`)
	_, err = must(Parse(d.signed(), noon)).Verify(carol, authority().Domain())
	require.ErrorIs(t, err, eccsi.ErrSignature)

	d = newDraft()
	d.payloads[atSenderKMS] = identity(6, strings.Repeat("kms\n", 1000))
	_, err = fromAlice(d.signed())
	require.ErrorContains(t, err, `from a user of the KMS "kms\nkms`)
	require.Less(t, len(err.Error()), 300)

	d = newDraft()
	d.payloads[atTime].body[1]++ // Alice's keys are not for the period that this falls in.
	_, err = fromAlice(d.signed())
	require.ErrorIs(t, err, eccsi.ErrSignature)
}

func TestOpenDemandsTheRecipientsKeysForThePeriod(t *testing.T) {
	t.Parallel()
	verified := must(fromAlice(pck().Message))
	_, err := verified.Open(alices())
	require.ErrorContains(t, err, `is for "sip:bob@example.org", not for "sip:alice@example.org"`)
	later := *bobs()
	later.period++
	_, err = verified.Open(&later)
	require.ErrorContains(t, err, "for key period 1536, and the keys are for 1537")

	d := newDraft()
	d.payloads[atRecipient] = identity(2, alice)
	_, err = must(fromAlice(d.signed())).Open(alices())
	require.ErrorIs(t, err, sakke.ErrNotOpened)

	d = newDraft()
	d.add(extension(7, nil))
	_, err = must(fromAlice(d.signed())).Open(bobs())
	require.ErrorContains(t, err, "parameters are in an unknown form")
}

func TestOnlyVerifyMakesAMessageThatOpens(t *testing.T) {
	t.Parallel()
	_, err := new(Verified).Open(bobs())
	require.ErrorIs(t, err, errUnverified)
	_, err = new(Verified).OpenWith(NewKey(GMK), bob)
	require.ErrorIs(t, err, errUnverified)
}

func TestALeadingZeroIsReportedForAGivenKeyAndAvoidedForANewOne(t *testing.T) {
	t.Parallel()
	// Found by counting. The pairing value depends on the key and the UID, and not on the KMS's secrets.
	unlucky := must(KeyOf(1, (&[KeySize]byte{1: 54})[:], make([]byte, KeySize)))
	s := Sealing{Key: unlucky, From: alices(), To: bob, ToDomain: authority().Domain(), Time: noon}
	given := must(Seal(s))
	require.True(t, given.LeadingZero)
	require.Equal(t, unlucky, given.Key)
	require.True(t, must(Seal(Sealing{Key: unlucky, From: bobs(), To: alice, Time: noon, ToSelf: true})).LeadingZero, "in the sender's copy")

	draws := []Key{unlucky, countingKey(2)}
	drawn := must(s.sealNew(alices().receiver.KMS(), func(Purpose) (key Key) {
		key, draws = draws[0], draws[1:]
		return key
	}))
	require.False(t, drawn.LeadingZero)
	require.Equal(t, countingKey(2), drawn.Key)
}

func TestSealRefuses(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[string]func(*Sealing){
		"has no keys":             func(s *Sealing) { s.From = nil },
		"recipient's URI has 0":   func(s *Sealing) { s.To = "" },
		"keys are for 1536":       func(s *Sealing) { s.Time = noon.AddDate(1, 0, 0) },
		"period of 0 seconds":     func(s *Sealing) { s.ToDomain.Period = 0 },
		"(Z) is not a point":      func(s *Sealing) { s.ToDomain.Z[9] ^= 1 },
		"at most 255 groups":      func(s *Sealing) { s.Parameters.Groups = make([]string, 256) },
		"or end in the year 1970": func(s *Sealing) { s.Parameters.Expiry = time.Unix(0, 0).UTC() },
		"more than 65535":         func(s *Sealing) { s.Parameters.Text = strings.Repeat("a", 65536) },
	} {
		s := Sealing{Purpose: PCK, From: alices(), To: bob, ToDomain: authority().Domain(), Time: noon}
		spoil(&s)
		_, err := Seal(s)
		require.ErrorContains(t, err, want)
	}
}
