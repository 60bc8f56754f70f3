package auth

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// A sealed value starts with its purpose, which is authenticated with it, so
// that one kind can never pass for another.
const (
	purposeSignIn  = "mcs1_"
	purposeAttempt = "mca1_"
)

// maxToken leaves a request's other headers 2 KiB of the 32 that the listener takes.
const maxToken = 30 << 10

// sealer signs and encrypts in one step. A sign-in is encrypted because it can
// carry the provider's access token, which another node needs after a failover.
type sealer struct {
	aead   cipher.AEAD
	macKey []byte
}

func newSealer(secret string) (sealer, error) {
	const size = chacha20poly1305.KeySize
	keys, err := hkdf.Key(sha256.New, []byte(secret), nil, "mcptt-bridge console tokens", 2*size)
	if err != nil {
		return sealer{}, err
	}
	aead, err := chacha20poly1305.NewX(keys[:size])
	return sealer{aead, keys[size:]}, err
}

func (s sealer) seal(purpose string, value any) (string, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	nonce := make([]byte, s.aead.NonceSize())
	rand.Read(nonce)
	return purpose + base64.RawURLEncoding.EncodeToString(s.aead.Seal(nonce, nonce, plain, []byte(purpose))), nil
}

func (s sealer) open(purpose, text string, value any) bool {
	encoded, ok := strings.CutPrefix(text, purpose)
	sealed, err := base64.RawURLEncoding.DecodeString(encoded)
	size := s.aead.NonceSize()
	if !ok || err != nil || len(sealed) < size {
		return false
	}
	plain, err := s.aead.Open(nil, sealed[:size], sealed[size:], []byte(purpose))
	return err == nil && json.Unmarshal(plain, value) == nil
}

func (s sealer) fingerprint(parts ...string) string {
	mac := hmac.New(sha256.New, s.macKey)
	mac.Write([]byte(strings.Join(parts, "\x00")))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:12])
}

// tokenContent is the content of a token that we issue. Times are Unix milliseconds.
type tokenContent struct {
	ID          string `json:"id"`
	User        string `json:"user"`
	Method      method `json:"method"`
	Basis       string `json:"basis"`
	Own         string `json:"own,omitempty"`
	Issued      int64  `json:"issued"`
	Expires     int64  `json:"expires"`
	AccessToken string `json:"access,omitempty"`
}

func (p *policy) issue(user *gatewayconfig.User, m method, own, accessToken string) (protocol.Token, error) {
	now := time.Now()
	s := tokenContent{
		ID: rand.Text(), User: user.ID, Method: m, Basis: p.basis(m, user), Own: own,
		Issued: now.UnixMilli(), Expires: now.Add(p.config.Console.TokenLifetime).UnixMilli(),
		AccessToken: accessToken,
	}
	token, err := p.sealer.seal(purposeSignIn, s)
	if len(token) > maxToken {
		return protocol.Token{}, protocol.Errorf(protocol.CodeLimit,
			"the identity provider's access token has %d bytes, which is too large; have it leave out claims, such as groups", len(accessToken))
	}
	return protocol.Token{Token: token, Expires: time.UnixMilli(s.Expires).UTC()}, err
}

func (p *policy) readToken(token string) (Identity, error) {
	var s tokenContent
	if !p.sealer.open(purposeSignIn, token, &s) {
		return Identity{}, unauthorized("the token is not valid here; sign in again")
	}
	return Identity{
		User: s.User, Expires: time.UnixMilli(s.Expires), AccessToken: gatewayconfig.NewSecret(s.AccessToken),
		method: s.Method, tokenID: s.ID, issued: time.UnixMilli(s.Issued), basis: s.Basis, own: s.Own,
	}, nil
}
