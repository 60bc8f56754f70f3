// Package kms asks a key management server for certificates and key sets (TS 33.180 annex D).
// Its errors quote neither a key nor a token, and are the same for each user who meets the same fault.
package kms

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// Scope is what an access token needs at a KMS.
const Scope = "3gpp:mc:ptt_key_management_service"

const (
	timeout     = 10 * time.Second
	maxResponse = 1 << 20
	maxCause    = 200
	ntpEpoch    = 2208988800 // Seconds from 1900 to 1970.
)

// ErrToken means that the KMS wants another access token.
var ErrToken = errors.New("the KMS refused the access token")

// Client asks one KMS. It is safe for concurrent use.
type Client struct {
	url  string
	http *http.Client
}

// New reads the file of authorities, if there is one.
func New(config gatewayconfig.KMS) (*Client, error) {
	trust, err := tlsconfig.Client(config.CA, nil)
	if err != nil {
		return nil, fmt.Errorf("keys.kms.ca: %w", err)
	}
	return &Client{strings.TrimRight(config.URL, "/") + forms.KMSPath, &http.Client{
		Timeout: timeout,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust,
			MaxIdleConnsPerHost: 8, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10,
		},
		// A redirect would take the token to a place that the operator did not name.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close ends the connections that are idle.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Init asks for the KMS's own certificate.
func (c *Client) Init(ctx context.Context, token string) (forms.Document, error) {
	return c.post(ctx, token, "/init")
}

// CertCache asks for the certificates of other domains.
func (c *Client) CertCache(ctx context.Context, token string) (forms.Document, error) {
	return c.post(ctx, token, "/certcache")
}

// KeyProv asks for a user's key set for the period that holds a time. The zero time is the KMS's present.
func (c *Client) KeyProv(ctx context.Context, token, user string, at time.Time) (forms.Document, error) {
	path := "/keyprov/" + forms.Escape(user)
	if !at.IsZero() {
		path += fmt.Sprintf("/%08X00000000", uint32(at.Unix()+ntpEpoch)) //nolint:gosec // NTP's seconds wrap.
	}
	return c.post(ctx, token, path)
}

func (c *Client) post(ctx context.Context, token, path string) (forms.Document, error) {
	doc, err := c.exchange(ctx, token, path)
	if errors.Is(err, ErrToken) { // It has none of the KMS's words.
		return forms.Document{}, err
	} else if err != nil {
		cause := strings.ReplaceAll(err.Error(), token, "[token]") // A KMS may quote the token that it refuses.
		return forms.Document{}, errors.New(strings.ToValidUTF8(cause[:min(len(cause), maxCause)], ""))
	}
	return doc, nil
}

func (c *Client) exchange(ctx context.Context, token, path string) (none forms.Document, _ error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url+path, nil)
	if err != nil {
		return none, unreachable(err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := c.http.Do(request)
	if err != nil {
		return none, unreachable(err)
	}
	defer response.Body.Close()
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return none, fmt.Errorf("%w with %d; it may have expired, or lack the scope %s", ErrToken, status, Scope)
	case status/100 == 3:
		return none, fmt.Errorf("the KMS redirects with %d, which is not followed; correct keys.kms.url", status)
	case status != http.StatusOK:
		return none, fmt.Errorf("the KMS answered %d", status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxResponse+1))
	if err != nil {
		return none, unreachable(err)
	}
	if len(body) > maxResponse {
		return none, errors.New("the KMS's answer is larger than 1 MiB")
	}
	doc, err := forms.Read(body)
	if refusal, ok := errors.AsType[*forms.KMSError](err); ok {
		// Its own words could hold a part of the token, which would not be found.
		return none, fmt.Errorf("the KMS refused the request with the code %.16q", refusal.Code)
	} else if err != nil {
		return none, fmt.Errorf("the KMS's answer cannot be read: %w", err)
	}
	return doc, nil
}

// unreachable leaves out the URL and the ports, which differ from one request to the next.
func unreachable(err error) error {
	if failed, ok := errors.AsType[net.Error](err); ok && failed.Timeout() {
		return errors.New("the KMS does not answer")
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	} else if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("the KMS cannot be reached: %w", err)
}
