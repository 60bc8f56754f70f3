package sipua

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/icholy/digest"
)

const (
	nonceLifetime = 5 * time.Minute
	// maxNonces bounds the nonces in use. Only a right password puts one in use.
	maxNonces = 1 << 16
	// A nonce is its time of issue, its serial number, and a MAC.
	nonceHead, nonceSize = 16, 32
)

// algorithms are offered in this order. RFC 8760 §2.4 has a client pass over
// those it does not know.
var algorithms = []string{"SHA-256", "MD5"}

// Authenticator is the server side of digest authentication (RFC 3261 §22, RFC
// 8760). A challenge costs no memory, and a digest response is accepted once.
type Authenticator struct {
	realm  string
	key    string
	start  time.Time
	serial uint64
	oldest uint64 // earlier serials are stale
	used   map[uint64]nonceCounts
}

// nonceCounts remembers the last 64 counts, since requests may overtake each other.
type nonceCounts struct {
	highest int
	seen    uint64 // bit n stands for highest-n
}

// NewAuthenticator returns an authenticator for a realm.
func NewAuthenticator(realm string) *Authenticator {
	return &Authenticator{realm: realm, key: rand.Text(), start: time.Now(), used: map[uint64]nonceCounts{}}
}

// Check returns the username that a request proves. Otherwise it answers the
// request itself: 401 for a missing, stale or replayed digest response, and 403 for a
// wrong password or an unknown user, which look alike from outside.
func (a *Authenticator) Check(in *Incoming, passwordOf func(username string) (string, bool)) (string, bool) {
	credentials := a.credentialsIn(in.Message)
	if credentials == nil || credentials.Realm != a.realm {
		if credentials != nil {
			in.Cause = fmt.Sprintf("the radio uses the realm %.80q, but radios.realm is %q", credentials.Realm, a.realm)
		}
		a.challenge(in, false)
		return "", false
	}
	password, known := passwordOf(credentials.Username)
	if right := matchesPassword(credentials, in.Message, password); !right || !known || password == "" {
		if in.Cause = "the SIP password is wrong; check the radio's, and the user's sip_password"; !known {
			in.Cause = fmt.Sprintf("no user with a sip_password has the name %.80q", credentials.Username)
		}
		in.Reject(403, "101 service authorisation failed")
		return "", false
	}
	if !a.useNonceCount(credentials, in.Source.Addr()) {
		a.challenge(in, true)
		return "", false
	}
	return credentials.Username, true
}

// credentialsIn prefers those for our realm.
func (a *Authenticator) credentialsIn(m *Message) (found *digest.Credentials) {
	for _, line := range m.Copy("Authorization") {
		if credentials, err := digest.ParseCredentials(line.Value); err == nil && credentials.Response != "" {
			if found = credentials; found.Realm == a.realm {
				break
			}
		}
	}
	return found
}

// matchesPassword does not compare the digest's URI with the Request-URI, which proxies
// rewrite (RFC 3261 §22.4). A digest response works only once, so it cannot be moved.
func matchesPassword(credentials *digest.Credentials, request *Message, password string) bool {
	if credentials.Algorithm != "" && !slices.Contains(algorithms, strings.ToUpper(credentials.Algorithm)) {
		return false
	}
	asked := &digest.Challenge{Realm: credentials.Realm, Nonce: credentials.Nonce, Algorithm: credentials.Algorithm}
	if credentials.QOP != "" {
		asked.QOP = []string{"auth"}
	}
	want, err := digest.Digest(asked, digest.Options{
		Method: request.Method, URI: credentials.URI, Count: credentials.Nc, Cnonce: credentials.Cnonce,
		Username: credentials.Username, Password: password,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(credentials.Response))) == 1
}

func (a *Authenticator) challenge(in *Incoming, stale bool) {
	a.serial++
	head := binary.BigEndian.AppendUint64(nil, a.now())
	nonce := a.signNonce(binary.BigEndian.AppendUint64(head, a.serial), in.Source.Addr())
	var headers []Header
	for _, algorithm := range algorithms {
		c := digest.Challenge{
			Realm: a.realm, Nonce: base64.RawURLEncoding.EncodeToString(nonce),
			Algorithm: algorithm, QOP: []string{"auth"}, Stale: stale,
		}
		headers = append(headers, H("WWW-Authenticate", c.String()))
	}
	in.Reject(401, "", headers...)
}

// now is the authenticator's age in seconds, which no change of the clock upsets.
func (a *Authenticator) now() uint64 { return uint64(time.Since(a.start).Seconds()) }

// signNonce binds a nonce to the address that it is sent to.
func (a *Authenticator) signNonce(head []byte, peer netip.Addr) []byte {
	mac := hmac.New(sha256.New, []byte(a.key))
	mac.Write(head)
	mac.Write(peer.AsSlice())
	return mac.Sum(slices.Clone(head))[:nonceSize]
}

// useNonceCount uses up a nonce count, if the nonce is ours and fresh.
func (a *Authenticator) useNonceCount(credentials *digest.Credentials, peer netip.Addr) bool {
	nonce, err := base64.RawURLEncoding.DecodeString(credentials.Nonce)
	if err != nil || len(nonce) != nonceSize || !hmac.Equal(nonce, a.signNonce(nonce[:nonceHead], peer)) {
		return false
	}
	issued, serial := binary.BigEndian.Uint64(nonce), binary.BigEndian.Uint64(nonce[8:])
	if serial < a.oldest || a.now()-issued >= uint64(nonceLifetime/time.Second) {
		return false
	}
	count := 1 // Without qop the count is not signed, so the nonce is good for one request.
	if credentials.QOP != "" {
		count = max(credentials.Nc, 1)
	}
	counts, fresh := a.used[serial].with(count)
	if a.used[serial] = counts; len(a.used) >= maxNonces {
		// To forget a nonce is safe only if it goes stale, which costs its holder one round trip.
		a.oldest = a.serial + 1
		clear(a.used)
	}
	return fresh
}

func (c nonceCounts) with(count int) (after nonceCounts, fresh bool) {
	if count > c.highest {
		return nonceCounts{count, c.seen<<(count-c.highest) | 1}, true
	}
	bit := uint64(1) << (c.highest - count)
	return nonceCounts{c.highest, c.seen | bit}, bit != 0 && c.seen&bit == 0
}
