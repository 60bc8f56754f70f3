package sakke

import (
	"bytes"
	"slices"
	"testing"

	"filippo.io/bigmod"
	"github.com/stretchr/testify/require"
)

// The example's keys, without the cost of checking them.
var (
	rfcKMS      = &PublicKey{must(parsePoint(rfcZ))}
	rfcReceiver = &Receiver{rfcKMS, rfcID, new(must(parsePoint(rfcRSK)))}
	rfcR        = must(parsePoint(rfcSealed[:PointSize]))
)

func flipped(b []byte, i int) []byte {
	b = bytes.Clone(b)
	b[i] ^= 1
	return b
}

func TestTheRFCsExample(t *testing.T) {
	t.Parallel()
	master, err := MasterOf(rfcMaster)
	require.NoError(t, err)
	require.Equal(t, rfcZ, master.Public().Bytes())
	issued, err := master.Issue(rfcID)
	require.NoError(t, err)
	require.Equal(t, rfcRSK, issued.Reveal())

	kms, err := NewPublicKey(rfcZ)
	require.NoError(t, err)
	sealed, leadingZero, err := kms.Seal(rfcID, rfcSSV)
	require.NoError(t, err)
	require.Equal(t, rfcSealed, sealed)
	require.False(t, leadingZero)

	receiver, err := NewReceiver(rfcZ, rfcID, rfcRSK)
	require.NoError(t, err)
	secret, err := receiver.Open(rfcSealed)
	require.NoError(t, err)
	require.Equal(t, rfcSSV, secret)
}

func TestALeadingZeroIsReportedAndOpensHashedEitherWay(t *testing.T) {
	t.Parallel()
	secret := [SecretSize]byte{1: 13} // Found by counting.
	sealed, leadingZero, err := rfcKMS.Seal(rfcID, secret)
	require.NoError(t, err)
	require.True(t, leadingZero)

	w := powerOfG(exponent(secret, rfcID)).number().bytes()
	kept, dropped := mask(secret, w), mask(secret, w[1:])
	require.Equal(t, kept[:], sealed[PointSize:])
	for _, hint := range [][]byte{kept[:], dropped[:]} {
		opened, err := rfcReceiver.Open(slices.Concat(sealed[:PointSize], hint))
		require.NoError(t, err)
		require.Equal(t, secret, opened)
	}
	require.Equal(t, 2, leadingZeros([]byte{0, 0, 1, 0}))
}

func TestOpenRefuses(t *testing.T) {
	t.Parallel()
	hint := rfcSealed[PointSize:]
	// A sender who picks r at will makes a hint that unmasks well. Only the check of R refuses it.
	recipient := must(identityPoint(rfcKMS.z, rfcID))
	chosenHint := mask(rfcSSV, g.bytes())
	for name, c := range map[string]struct {
		sealed []byte
		want   string
	}{
		"an altered hint":           {flipped(rfcSealed, SealedSize-1), ErrNotOpened.Error()},
		"an r that is not the hash": {slices.Concat(recipient.bytes(), chosenHint[:]), ErrNotOpened.Error()},
		"too few octets":            {rfcSealed[1:], "has 272 octets"},
		"an R off the curve":        {flipped(rfcSealed, PointSize-1), "R is not a point"},
		"an R of order 2":           {slices.Concat(orderTwo.bytes(), hint), "R is not in the curve's group"},
		"an R of order 4":           {slices.Concat(orderFour().bytes(), hint), "R is not in the curve's group"},
		"an R of order 2q":          {slices.Concat(sum(rfcR, orderTwo).bytes(), hint), "R is not in the curve's group"},
		"an R of order 4q":          {slices.Concat(sum(rfcR, orderFour()).bytes(), hint), "R is not in the curve's group"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			secret, err := rfcReceiver.Open(c.sealed)
			require.ErrorContains(t, err, c.want)
			require.Zero(t, secret)
		})
	}
}

func TestAPublicKeyMustHaveOrderQ(t *testing.T) {
	t.Parallel()
	for _, z := range []point{orderTwo, orderFour(), sum(rfcKMS.z, orderTwo)} {
		_, err := NewPublicKey(z.bytes())
		require.ErrorIs(t, err, errSubgroup)
	}
	_, err := NewReceiver(sum(rfcKMS.z, orderTwo).bytes(), rfcID, rfcRSK)
	require.ErrorIs(t, err, errSubgroup)
}

func TestAReceiversKeyIsChecked(t *testing.T) {
	t.Parallel()
	_, err := NewReceiver(rfcZ, flipped(rfcID, 0), rfcRSK)
	require.ErrorIs(t, err, ErrWrongKey)
	_, err = NewReceiver(rfcZ, rfcID, flipped(rfcRSK, 9))
	require.ErrorContains(t, err, "(RSK) is not a point")
	_, err = NewReceiver(flipped(rfcZ, 9), rfcID, rfcRSK)
	require.ErrorContains(t, err, "(Z) is not a point")
}

func TestAMastersSecretMustBeInRange(t *testing.T) {
	for _, z := range [][]byte{nil, {0}, {1}, unhex(qHex), unhex("01" + qHex)} {
		_, err := MasterOf(z)
		require.ErrorContains(t, err, "out of range")
	}
}

func TestSomeIdentitiesHaveNoKey(t *testing.T) {
	t.Parallel()
	master := must(MasterOf(bigmod.NewNat().ExpandFor(q).SubOne(q).Bytes(q)))
	require.Equal(t, base.negated(), master.public.z)
	cancelsZ, tooLong := []byte{1}, bytes.Repeat([]byte{1}, maxIDSize+1)
	for _, id := range [][]byte{nil, cancelsZ, tooLong} {
		_, err := master.Issue(id)
		require.ErrorIs(t, err, errIdentity)
		_, _, err = master.Public().Seal(id, rfcSSV)
		require.ErrorIs(t, err, errIdentity)
	}
}
