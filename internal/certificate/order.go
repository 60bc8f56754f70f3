package certificate

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/crypto/acme"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// orderer speaks ACME. It does not use package autocert, which hides a failed renewal and cannot be stopped.
type orderer struct {
	store    store
	settings gatewayconfig.ACME
	domains  []string
	answers  *answers
	account  crypto.Signer
}

// order gets one certificate (RFC 8555 §7.4).
func (o *orderer) order(ctx context.Context) (*tls.Certificate, error) {
	client, err := o.newClient()
	if err != nil {
		return nil, err
	}
	defer client.HTTPClient.CloseIdleConnections()
	if _, err := client.Discover(ctx); err != nil {
		return nil, fmt.Errorf("the authority does not answer (%w); check console.certificate.acme.directory, and that this machine can reach it", err)
	}
	var account acme.Account
	if o.settings.Email != "" {
		account.Contact = []string{"mailto:" + o.settings.Email}
	}
	if _, err := client.Register(ctx, &account, acme.AcceptTOS); err != nil && !errors.Is(err, acme.ErrAccountAlreadyExists) {
		return nil, fmt.Errorf("the authority refused an account (%w); check console.certificate.acme", err)
	}
	order, err := client.AuthorizeOrder(ctx, acme.DomainIDs(o.domains...))
	if err != nil {
		return nil, fmt.Errorf("the authority refused the order (%w); for a name that is not public, set console.certificate.issuer to local", err)
	}
	for _, authorization := range order.AuthzURLs {
		if err := o.prove(ctx, client, authorization); err != nil {
			return nil, err
		}
	}
	leaf, err := o.finish(ctx, client, order)
	if err != nil {
		return nil, fmt.Errorf("the authority did not finish the order (%w)", err)
	}
	return leaf, nil
}

func (o *orderer) newClient() (*acme.Client, error) {
	trust, err := tlsconfig.Client(o.settings.CA, nil)
	if err != nil {
		return nil, fmt.Errorf("console.certificate.acme.ca: %w", err)
	}
	if o.account == nil {
		if o.account, err = o.store.accountKey(o.settings.Directory); err != nil {
			return nil, err
		}
	}
	return &acme.Client{
		Key: o.account, DirectoryURL: o.settings.Directory, UserAgent: "mcptt-bridge", RetryBackoff: retryNonce,
		HTTPClient: &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{TLSClientConfig: trust, Proxy: http.ProxyFromEnvironment}},
	}, nil
}

// retryNonce repeats a request only for a stale nonce (RFC 8555 §6.5). Other failures wait for the next order.
func retryNonce(tries int, _ *http.Request, response *http.Response) time.Duration {
	if response.StatusCode == http.StatusBadRequest && tries <= 10 {
		return 10 * time.Millisecond
	}
	return 0
}

// accountKey makes a key if the stored one is of no use. An account holds nothing that a new one would lack.
func (s store) accountKey(directory string) (crypto.Signer, error) {
	file := acmeFile(directory, "account")
	data, _ := s.read(file)
	if block, _ := pem.Decode(data); block != nil {
		stored, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := stored.(*ecdsa.PrivateKey); ok {
			return key, nil
		}
	}
	key, err := newKey()
	if err == nil {
		_ = s.save(file, &tls.Certificate{PrivateKey: key}) // The same fault is reported for the certificate.
	}
	return key, err
}

// prove shows the authority that one name leads to this gateway.
func (o *orderer) prove(ctx context.Context, client *acme.Client, url string) error {
	authorization, err := client.GetAuthorization(ctx, url)
	if err != nil || authorization.Status == acme.StatusValid {
		return err
	}
	name, kind, path := authorization.Identifier.Value, "tls-alpn-01", "TCP port 443 leads from the Internet to console.listen"
	if o.settings.HTTPListen != "" {
		kind, path = "http-01", "TCP port 80 leads from the Internet to console.certificate.acme.http_listen"
	}
	i := slices.IndexFunc(authorization.Challenges, func(c *acme.Challenge) bool { return c.Type == kind })
	if i < 0 {
		return fmt.Errorf("the authority does not offer the check %s; set or remove console.certificate.acme.http_listen to use the other", kind)
	}
	challenge := authorization.Challenges[i]
	var done func()
	if o.settings.HTTPListen != "" {
		done, err = answerHTTP(client, challenge, o.settings.HTTPListen)
	} else {
		done, err = o.answers.add(client, challenge, name)
	}
	if err != nil {
		return err
	}
	defer done()
	if _, err = client.Accept(ctx, challenge); err == nil {
		_, err = client.WaitAuthorization(ctx, url)
	}
	if err != nil {
		return fmt.Errorf("the authority could not check %s (%w); make sure that the name's %s, or set console.certificate.issuer to local", name, err, path)
	}
	return nil
}

func (o *orderer) finish(ctx context.Context, client *acme.Client, order *acme.Order) (*tls.Certificate, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: o.domains}, key)
	if err != nil {
		return nil, err
	}
	if _, err := client.WaitOrder(ctx, order.URI); err != nil {
		return nil, err
	}
	chain, _, err := client.CreateOrderCert(ctx, order.FinalizeURL, request, true)
	if err != nil && unwrapACME(err) == nil {
		// The library polls the Location of the authority's answer, which RFC 8555 does not promise.
		if issued, waitErr := client.WaitOrder(ctx, order.URI); waitErr == nil && issued.CertURL != "" {
			chain, err = client.FetchCert(ctx, issued.CertURL, true)
		}
	}
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(chain[0]) // The library refuses an empty chain.
	if err != nil {
		return nil, err
	}
	pair := &tls.Certificate{Certificate: chain, PrivateKey: key, Leaf: leaf}
	if !key.PublicKey.Equal(leaf.PublicKey) || !hasAll(pair, o.domains) {
		return nil, errors.New("its certificate has another key or other names")
	}
	return pair, nil
}

// unwrapACME returns the authority's own refusal, or nil if the error is of another kind.
func unwrapACME(err error) error {
	if refusal, ok := errors.AsType[*acme.Error](err); ok {
		return refusal
	}
	return nil
}
