package sipua

import (
	"bytes"
	"io"
	"log/slog"
	"slices"

	"github.com/icholy/digest"
)

// Credentials answer digest challenges (RFC 3261 §22, RFC 8760).
type Credentials struct{ Username, Password string }

// String leaves the password out.
func (c Credentials) String() string { return c.Username }

// LogValue leaves the password out.
func (c Credentials) LogValue() slog.Value { return slog.StringValue(c.Username) }

// maxRealms bounds the challenges that one series of requests answers.
const maxRealms = 4

// authorizer keeps the challenges of a series of requests, so that later ones
// need no extra round trip. A nil authorizer answers none.
type authorizer struct {
	Credentials
	challenges []*challenge
}

type challenge struct {
	*digest.Challenge
	header string // that answers it
	count  int
}

func newAuthorizer(credentials *Credentials) *authorizer {
	if credentials == nil {
		return nil
	}
	return &authorizer{Credentials: *credentials}
}

// learn takes up the challenges in a 401 or 407, and reports whether they are
// worth another try. A realm that challenges one request twice has refused the
// password, unless it calls the nonce stale.
func (a *authorizer) learn(refusal *Message, tried map[string]bool) bool {
	if a == nil || refusal.Status != 401 && refusal.Status != 407 {
		return false
	}
	learnt := map[string]bool{}
	for _, line := range refusal.Copy("WWW-Authenticate", "Proxy-Authenticate") {
		offered, err := digest.ParseChallenge(line.Value)
		if err != nil || !digest.CanDigest(offered) {
			continue
		}
		c := &challenge{Challenge: offered, header: "Authorization"}
		if line.Name == "Proxy-Authenticate" {
			c.header = "Proxy-Authorization"
		}
		// Of one realm's challenges, the first is the one it prefers.
		if key := c.key(); !learnt[key] && (!tried[key] || c.Stale) {
			learnt[key], tried[key] = true, true
			a.keep(c)
		}
	}
	return len(learnt) > 0
}

func (c *challenge) key() string { return c.header + " " + c.Realm }

func (a *authorizer) keep(c *challenge) {
	a.challenges = append(slices.DeleteFunc(a.challenges, func(old *challenge) bool { return old.key() == c.key() }), c)
	if len(a.challenges) > maxRealms {
		a.challenges = a.challenges[1:]
	}
}

func (a *authorizer) sign(request *Message) {
	if a == nil {
		return
	}
	for _, c := range a.challenges {
		c.count++
		authorization, err := digest.Digest(c.Challenge, digest.Options{
			Method: request.Method, URI: escape(request.RequestURI, uriMarks), Count: c.count,
			Username: a.Username, Password: a.Password,
			GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(request.Body)), nil },
		})
		if err == nil {
			request.add(c.header, authorization.String())
		}
	}
}
