package mikey

import (
	"bytes"
	"encoding/base64"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestTheStandardsUID(t *testing.T) {
	d := Domain{KMS: "kms.example.org", Period: 2592000}
	uid := d.UID("sip:user@example.org", 1388)
	require.Equal(t, "3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b", uid.String())
	require.NotEqual(t, uid, d.UID("sip:User@example.org", 1388))
	for form, want := range map[IDForm]string{RawID: string(uid[:]), Base64ID: base64.StdEncoding.EncodeToString(uid[:]), HexID: uid.String()} {
		d.Form = form
		require.Equal(t, want, string(d.id("sip:user@example.org", 1388)), form)
	}
}

func TestANumberTakesTheFewestOctets(t *testing.T) {
	for n, want := range map[uint64]string{0: "00", 255: "ff", 256: "0100", 65536: "010000", math.MaxUint64: "ffffffffffffffff"} {
		require.Equal(t, unhex(want), fewestOctets(n))
	}
}

func TestPeriodsCountFrom1900(t *testing.T) {
	d := Domain{Period: 86400, Offset: 3600}
	require.Equal(t, time.Date(1900, 1, 3, 1, 0, 0, 0, time.UTC), d.PeriodStart(2))
	require.Zero(t, d.PeriodAt(time.Date(1900, 1, 1, 0, 30, 0, 0, time.UTC)))
	require.Zero(t, d.PeriodAt(time.Time{}))
	require.Zero(t, Domain{}.PeriodAt(noon))
	for _, period := range []uint64{1 << 40, 1 << 57, math.MaxUint64} {
		require.Equal(t, 9999, d.PeriodStart(period).Year())
	}
	rapid.Check(t, func(t *rapid.T) {
		d := Domain{Period: rapid.Uint64Range(1, 1<<30).Draw(t, "period"), Offset: rapid.Uint64Range(0, 1<<30).Draw(t, "offset")}
		at := time.Unix(rapid.Int64Range(0, 1<<33).Draw(t, "at"), 0)
		require.False(t, d.PeriodStart(d.PeriodAt(at)).After(at))
		require.True(t, d.PeriodStart(d.PeriodAt(at)+1).After(at))
	})
}

var eraEnd = time.Date(2036, 2, 7, 6, 28, 16, 0, time.UTC)

func TestATimestampIsReadInTheNearestEra(t *testing.T) {
	require.Zero(t, toNTP(eraEnd))
	require.Equal(t, eraEnd.Add(-time.Second/2), fromNTP(0xffffffff_80000000, eraEnd.Add(time.Hour)))
	require.Equal(t, eraEnd.Add(time.Second), fromNTP(1<<32, noon))
	rapid.Check(t, func(t *rapid.T) {
		at := time.Unix(rapid.Int64Range(0, 1<<34).Draw(t, "seconds"), rapid.Int64Range(0, 1e9-1).Draw(t, "nanoseconds")).UTC()
		require.Equal(t, at, fromNTP(toNTP(at), at.AddDate(rapid.IntRange(-67, 67).Draw(t, "years"), 0, 0)))
	})
}

func TestADomainIsValidated(t *testing.T) {
	t.Parallel()
	require.NoError(t, authority().Domain().Validate())
	for want, spoil := range map[string]func(*Domain){
		"URI has 0 octets":        func(d *Domain) { d.KMS = "" },
		"period of 0 seconds":     func(d *Domain) { d.Period = 0 },
		"period of 1099511627776": func(d *Domain) { d.Period = 1 << 40 },
		"offset":                  func(d *Domain) { d.Offset = 1 << 40 },
		"form":                    func(d *Domain) { d.Form = 3 },
		"(KPAK) is not a point":   func(d *Domain) { d.KPAK[9] ^= 1 },
		"(Z) is not a point":      func(d *Domain) { d.Z[9] ^= 1 },
	} {
		d := authority().Domain()
		spoil(&d)
		require.ErrorContains(t, d.Validate(), want)
	}
}

func TestAKeySetRevealsItsKMSsFormOfIdentity(t *testing.T) {
	t.Parallel()
	for _, form := range []IDForm{RawID, Base64ID, HexID} {
		t.Run(form.String(), func(t *testing.T) {
			t.Parallel()
			kms := *authority()
			kms.domain.Form = form
			issued, certificate := issue(&kms, alice, noon), authority().Domain()
			rsk, ssk, pvt := issued.Reveal()
			set, err := NewKeySet(certificate, alice, issued.Period(), rsk, ssk, pvt)
			require.NoError(t, err)
			require.Equal(t, kms.Domain(), set.Domain())
			require.Equal(t, alice, set.User())

			sealed := must(Seal(Sealing{Purpose: CSK, From: set, To: alice, Time: noon}))
			verified, err := must(Parse(sealed.Message, noon)).Verify(alice, set.Domain())
			require.NoError(t, err)
			require.Equal(t, sealed.Key, must(verified.Open(set)).Key)
		})
	}
}

func TestAKeySetMustFitItsUserAndPeriod(t *testing.T) {
	t.Parallel()
	d, period := authority().Domain(), alices().Period()
	rsk, ssk, pvt := alices().Reveal()
	bobsRSK, _, _ := bobs().Reveal()
	_, err := NewKeySet(d, bob, period, rsk, ssk, pvt)
	require.ErrorContains(t, err, "(SSK and PVT) does not fit")
	_, err = NewKeySet(d, alice, period+1, rsk, ssk, pvt)
	require.ErrorContains(t, err, "(SSK and PVT) does not fit")
	_, err = NewKeySet(d, alice, period, bobsRSK, ssk, pvt)
	require.ErrorContains(t, err, "(RSK) does not fit")
	_, err = NewKeySet(Domain{KMS: d.KMS, KPAK: d.KPAK, Z: d.Z}, alice, period, rsk, ssk, pvt)
	require.ErrorContains(t, err, "period of 0 seconds")
	_, err = authority().Issue("", period)
	require.ErrorContains(t, err, "the user's URI")
}

func TestAnAuthorityIsRestoredFromItsSecrets(t *testing.T) {
	t.Parallel()
	d := authority().Domain()
	ksak, z := authority().Reveal()
	restored, err := AuthorityOf(Domain{KMS: d.KMS, Period: d.Period}, ksak, z)
	require.NoError(t, err)
	require.Equal(t, d, restored.Domain())

	other := bytes.Repeat([]byte{7}, 32)
	_, err = AuthorityOf(d, other, z)
	require.ErrorContains(t, err, "do not belong")
	_, err = AuthorityOf(d, ksak, other)
	require.ErrorContains(t, err, "do not belong")
}
