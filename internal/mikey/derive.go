package mikey

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Session is a CS-ID, which gives each use of one key a master key of its own (§7.4, §7.5).
type Session uint8

// The sessions.
const (
	FromCaller  Session = 0 // Private speech.
	FromCallee  Session = 1
	GroupSpeech Session = 4
	Signalling  Session = 6 // Floor control, MCPC and RTCP, in both directions.
)

// SaltSize is the length of a master salt under AEAD_AES_128_GCM (RFC 7714).
const SaltSize = 12

// The function codes of annex F.
const (
	fcUID             = 0x00
	fcUserSalt        = 0x50
	fcConfidentiality = 0x51
	fcIntegrity       = 0x52
	fcParameters      = 0x53
)

// GUKID is the ID under which a group's member knows a GMK, and talks with it (§F.1.3).
func (k Key) GUKID(user string) KeyID { return k.ID ^ k.userSalt(user) }

func (k Key) userSalt(user string) KeyID {
	sum := k.mac(parameters(fcUserSalt, []byte(user)))
	return KeyID(binary.BigEndian.Uint32(sum[len(sum)-4:])) & randomBits
}

// Master derives an SRTP master key and salt (RFC 3830 §4.1.3, with the PRF of RFC 6043 §6.1). The bundle is the
// talker's GUK-ID under a GMK, and otherwise the key's own ID.
func (k Key) Master(session Session, bundle KeyID) (key, salt []byte) {
	prf := func(constant uint32, size int) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{byte(session)}, bundle.Bytes(), k.material.rand)
		return k.mac(slices.Concat(k.mac(label), label))[:size:size]
	}
	return prf(0x2ad01c64, KeySize), prf(0x39a2c14b, SaltSize)
}

// XMLKeys derives the keys that encrypt and sign XML from a CSK or an SPK (§F.1.4).
func (k Key) XMLKeys(identity string) (confidentiality, integrity []byte) {
	return k.derive(fcConfidentiality, []byte(identity), k.ID.Bytes()), k.derive(fcIntegrity, []byte(identity), k.ID.Bytes())
}

func (k Key) derive(code byte, values ...[]byte) []byte {
	return k.mac(parameters(code, values...))[sha256.Size-KeySize:]
}

func (k Key) mac(data []byte) []byte {
	h := hmac.New(sha256.New, k.material.secret[:])
	h.Write(data)
	return h.Sum(nil)
}

// parameters is the input string of TS 33.220 §B.2, in which each length follows its value.
func parameters(code byte, values ...[]byte) []byte {
	s := []byte{code}
	for _, value := range values {
		s = binary.BigEndian.AppendUint16(append(s, value...), uint16(len(value)))
	}
	return s
}
