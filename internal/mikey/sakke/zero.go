package sakke

// LeadingZero is what [PublicKey.Seal] would report, at a part of its cost.
func LeadingZero(id []byte, secret [SecretSize]byte) bool {
	return powerOfG(exponent(secret, id)).number().bytes()[0] == 0
}
