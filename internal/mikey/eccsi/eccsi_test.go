package eccsi

import (
	"bytes"
	"slices"
	"testing"

	"filippo.io/bigmod"
	"github.com/stretchr/testify/require"
)

var rfcSignature = slices.Concat(rfcR, rfcS, rfcPVT)

func flipped(b []byte, i int) []byte {
	b = bytes.Clone(b)
	b[i] ^= 1
	return b
}

func TestTheRFCsExample(t *testing.T) {
	master, err := MasterOf(rfcKSAK)
	require.NoError(t, err)
	require.Equal(t, rfcKPAK, master.Public().Bytes())

	issued, ok := master.issue(rfcID, must(parseScalar(rfcV)))
	require.True(t, ok)
	ssk, pvt := issued.Reveal()
	require.Equal(t, rfcSSK, ssk)
	require.Equal(t, rfcPVT, pvt)

	kms := must(NewPublicKey(rfcKPAK))
	signer, err := NewSigner(kms, rfcID, rfcSSK, rfcPVT)
	require.NoError(t, err)
	signature, ok := signer.sign(rfcMessage, must(parseScalar(rfcJ)))
	require.True(t, ok)
	require.Equal(t, rfcSignature, signature)
	require.NoError(t, kms.Verify(rfcID, rfcMessage, signature))
}

// Two signatures with one j give away the SSK, and two keys with one v give away the KSAK.
func TestEachKeyAndSignatureIsFresh(t *testing.T) {
	master := NewMaster()
	require.NotEqual(t, master.Reveal(), NewMaster().Reveal())
	signer := master.Issue(rfcID)
	require.NotEqual(t, signer.pvt, master.Issue(rfcID).pvt)
	first, second := signer.Sign(rfcMessage), signer.Sign(rfcMessage)
	require.NotEqual(t, first[:ScalarSize], second[:ScalarSize])
	require.NoError(t, master.Public().Verify(rfcID, rfcMessage, first))
	require.NoError(t, master.Public().Verify(rfcID, rfcMessage, second))
}

func TestASignatureBindsMessageSignerAndKMS(t *testing.T) {
	kms := must(NewPublicKey(rfcKPAK))
	require.ErrorIs(t, kms.Verify(rfcID, flipped(rfcMessage, 0), rfcSignature), ErrSignature)
	require.ErrorIs(t, kms.Verify(flipped(rfcID, 0), rfcMessage, rfcSignature), ErrSignature)
	require.ErrorIs(t, NewMaster().Public().Verify(rfcID, rfcMessage, rfcSignature), ErrSignature)
	for i := range rfcSignature {
		require.Error(t, kms.Verify(rfcID, rfcMessage, flipped(rfcSignature, i)), "octet %d", i)
	}
}

// Signers may send either s or its negative (§5.2.1, step 6).
func TestANegatedSignatureVerifies(t *testing.T) {
	s := bigmod.NewNat().ExpandFor(order).Sub(reduce(rfcS), order).Bytes(order)
	require.NoError(t, must(NewPublicKey(rfcKPAK)).Verify(rfcID, rfcMessage, slices.Concat(rfcR, s, rfcPVT)))
}

func TestMalformedSignaturesAreRefused(t *testing.T) {
	kms, zero, n := must(NewPublicKey(rfcKPAK)), make([]byte, ScalarSize), order.Nat().Bytes(order)
	for _, c := range []struct {
		signature []byte
		want      string
	}{
		{rfcSignature[1:], "has 128 octets"},
		{slices.Concat(zero, rfcS, rfcPVT), "r is out of range"},
		{slices.Concat(n, rfcS, rfcPVT), "r is out of range"},
		{slices.Concat(rfcR, zero, rfcPVT), "s is out of range"},
		{slices.Concat(rfcR, n, rfcPVT), "s is out of range"},
		{slices.Concat(rfcR, rfcS, flipped(rfcPVT, 64)), "(PVT) is not a point"},
		{slices.Concat(rfcR, rfcS, make([]byte, PointSize)), "(PVT) is not a point"},
	} {
		require.ErrorContains(t, kms.Verify(rfcID, rfcMessage, c.signature), c.want)
	}
}

func TestBadKeysAreRefused(t *testing.T) {
	kms := must(NewPublicKey(rfcKPAK))
	infinity, compressed := []byte{0}, kms.kpak.BytesCompressed()
	for _, point := range [][]byte{nil, infinity, compressed, flipped(rfcKPAK, 64)} {
		_, err := NewPublicKey(point)
		require.ErrorContains(t, err, "(KPAK)")
		_, err = NewSigner(kms, rfcID, rfcSSK, point)
		require.ErrorContains(t, err, "the public token (PVT)")
	}
	for _, scalar := range [][]byte{nil, make([]byte, ScalarSize), order.Nat().Bytes(order), append([]byte{1}, rfcSSK...)} {
		_, err := MasterOf(scalar)
		require.ErrorContains(t, err, "(KSAK) is out of range")
		_, err = NewSigner(kms, rfcID, scalar, rfcPVT)
		require.ErrorContains(t, err, "(SSK) is out of range")
	}
	_, err := NewSigner(kms, flipped(rfcID, 0), rfcSSK, rfcPVT)
	require.ErrorIs(t, err, ErrWrongKey)
	_, err = NewSigner(kms, rfcID, flipped(rfcSSK, 31), rfcPVT)
	require.ErrorIs(t, err, ErrWrongKey)
}

func FuzzVerify(f *testing.F) {
	f.Add(rfcSignature)
	kms := must(NewPublicKey(rfcKPAK))
	f.Fuzz(func(t *testing.T, signature []byte) {
		require.Error(t, kms.Verify(rfcID, []byte("never signed"), signature))
	})
}
