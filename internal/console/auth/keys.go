package auth

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// keyLifetime is how long keys still count while the provider cannot say
// whether it has withdrawn them.
const keyLifetime = 24 * time.Hour

var (
	errSignature = errors.New("no key of the provider's made the signature")
	errNoKeys    = protocol.Errorf(protocol.CodeUnavailable, "the identity provider publishes no signing keys; try again in a moment")
)

// thumbprint names a key by its content (RFC 7638), since a provider may use a key ID again.
type thumbprint string

type signingKey struct {
	jose.JSONWebKey
	print thumbprint
}

type keySet []signingKey

func (s keySet) signerOf(token *jose.JSONWebSignature) (thumbprint, bool) {
	header := token.Signatures[0].Header
	for _, key := range s {
		if header.KeyID != "" && header.KeyID != key.KeyID || key.Algorithm != "" && key.Algorithm != header.Algorithm {
			continue
		}
		if _, err := token.Verify(key.Key); err == nil {
			return key.print, true
		}
	}
	return "", false
}

// verifySignature gives errSignature only on the word of keys that are newer than
// the token's arrival: the provider may just have begun to use another.
func (p *provider) verifySignature(ctx context.Context, token *jose.JSONWebSignature) (thumbprint, error) {
	arrived := time.Now()
	if held := p.keys.recent(ctx, p.loadKeys); time.Since(held.asked) < keyLifetime {
		if signer, ok := held.value.signerOf(token); ok {
			return signer, nil
		}
	}
	keys, err := p.keys.since(ctx, arrived, p.loadKeys)
	if err != nil {
		return "", err
	}
	if signer, ok := keys.signerOf(token); ok {
		return signer, nil
	}
	if len(keys) == 0 {
		return "", errNoKeys
	}
	return "", errSignature
}

// checkSigner fails once the provider is known to have withdrawn a key. It does
// not wait, so an outage ends no connection.
func (p *provider) checkSigner(signer thumbprint) error {
	held := p.keys.copy()
	if time.Since(held.asked) >= refreshAfter {
		p.keys.refresh(p.loadKeys)
	}
	switch {
	case !held.exists() || slices.ContainsFunc(held.value, func(key signingKey) bool { return key.print == signer }):
		return nil
	case len(held.value) == 0:
		return errNoKeys
	}
	return unauthorized("the identity provider has withdrawn the key that signed the access token")
}

func (p *provider) loadKeys() (keySet, error) {
	found, err := p.discover(p.life)
	if err != nil {
		return nil, err
	}
	keys, err := p.fetchKeys(found.KeysURL)
	if err != nil {
		p.warn(&p.keysWarning, "cannot fetch the identity provider's keys", err)
		p.metadata.refresh(p.loadMetadata) // They may have moved.
	}
	return keys, err
}

func (p *provider) fetchKeys(address string) (keySet, error) {
	request, err := http.NewRequestWithContext(p.life, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Cache-Control", "no-cache")
	response, err := p.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", address, response.Status)
	}
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.NewDecoder(response.Body).Decode(&document); err != nil {
		return nil, fmt.Errorf("the answer of %s is not a key set: %w", address, err)
	}
	keys := signingKeys(document.Keys)
	// An empty list withdraws every key. Anything else without a key is a fault, and withdraws none.
	if document.Keys == nil || len(keys) == 0 && len(document.Keys) > 0 {
		return nil, fmt.Errorf("the answer of %s holds no signing key", address)
	}
	return keys, nil
}

// signingKeys leaves out the keys that we cannot use (RFC 7517 §5).
func signingKeys(list []json.RawMessage) (keys keySet) {
	for _, text := range list {
		var key jose.JSONWebKey
		if json.Unmarshal(text, &key) != nil || !key.IsPublic() || key.Use == "enc" {
			continue
		}
		if sum, err := key.Thumbprint(crypto.SHA256); err == nil {
			keys = append(keys, signingKey{key, thumbprint(sum)})
		}
	}
	return keys
}
