package rtc

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/pion/dtls/v3"
	"github.com/pion/dtls/v3/pkg/crypto/prf"
	"github.com/pion/dtls/v3/pkg/protocol/extension"
	"github.com/pion/dtls/v3/pkg/protocol/handshake"
	"github.com/pion/srtp/v3"
	"github.com/pion/webrtc/v4"
)

// replayWindow is how far out of order a microphone's packets may come.
const replayWindow = 128

// keyExporter gets the SRTP keys out of a DTLS handshake (RFC 5764 §4.2).
// pion/webrtc keeps its own exporter private, and the way to the socket through
// its tracks costs nearly as much as the system call. What the exporter needs
// is public, though: the ServerHello through a hook, and the master secret
// through the key log, which here is this struct and no file.
type keyExporter struct {
	profile      srtp.ProtectionProfile
	serverRandom [handshake.RandomLength]byte
	clientRandom []byte
	masterSecret []byte
}

func (k *keyExporter) configure(s *webrtc.SettingEngine) {
	// Every WebRTC endpoint has this suite (RFC 8827 §6.5), which fixes the hash.
	s.SetDTLSCipherSuites(dtls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256)
	s.SetSRTPProtectionProfiles(dtls.SRTP_AEAD_AES_128_GCM, dtls.SRTP_AEAD_AES_256_GCM, dtls.SRTP_AES128_CM_HMAC_SHA1_80)
	s.SetDTLSServerHelloMessageHook(k.serverHello)
	s.SetDTLSKeyLogWriter(k)
}

func (k *keyExporter) serverHello(hello handshake.MessageServerHello) handshake.Message {
	k.serverRandom = hello.Random.MarshalFixed()
	for _, e := range hello.Extensions {
		if use, ok := e.(*extension.UseSRTP); ok && len(use.ProtectionProfiles) == 1 {
			k.profile = srtp.ProtectionProfile(use.ProtectionProfiles[0]) // Both use IANA's numbers.
		}
	}
	return &hello
}

// Write takes a line of the key log (RFC 9850).
func (k *keyExporter) Write(line []byte) (int, error) {
	_, err := fmt.Sscanf(string(line), "CLIENT_RANDOM %x %x", &k.clientRandom, &k.masterSecret)
	return len(line), err
}

// ExportKeyingMaterial is the exporter of RFC 5705 §4, without a context.
func (k *keyExporter) ExportKeyingMaterial(label string, _ []byte, length int) ([]byte, error) {
	if len(k.masterSecret) == 0 {
		return nil, errors.New("the handshake gave no master secret")
	}
	return prf.PHash(k.masterSecret, slices.Concat([]byte(label), k.clientRandom, k.serverRandom[:]), length, sha256.New)
}

// contexts returns SRTP for each direction, once the handshake has succeeded.
func (k *keyExporter) contexts() (send, receive *srtp.Context, err error) {
	defer clear(k.masterSecret)
	config := srtp.Config{Profile: k.profile}
	if err := config.ExtractSessionKeysFromDTLS(k, false); err != nil {
		return nil, nil, err
	}
	keys := config.Keys
	if send, err = srtp.CreateContext(keys.LocalMasterKey, keys.LocalMasterSalt, k.profile); err != nil {
		return nil, nil, err
	}
	receive, err = srtp.CreateContext(keys.RemoteMasterKey, keys.RemoteMasterSalt, k.profile, srtp.SRTPReplayProtection(replayWindow))
	return send, receive, err
}
