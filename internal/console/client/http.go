package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// maxBody bounds an HTTP body or a WebSocket message from the gateway.
const maxBody = 16 << 20

// SignIn exchanges a password for a token. It uses URL and RootCAs.
func SignIn(ctx context.Context, o Options, user, password string) (string, error) {
	var token protocol.Token
	err := o.do(ctx, http.MethodPost, protocol.PathSignIn, protocol.SignIn{User: user, Password: password}, &token)
	return token.Token, err
}

// SignOut revokes the token, which ends its connections.
func SignOut(ctx context.Context, o Options) error {
	return o.do(ctx, http.MethodPost, protocol.PathSignOut, nil, nil)
}

// Profile fetches the profile of the token's user.
func Profile(ctx context.Context, o Options) (protocol.Profile, error) {
	var profile protocol.Profile
	err := o.do(ctx, http.MethodGet, protocol.PathProfile, nil, &profile)
	return profile, err
}

// Search asks the directory.
func Search(ctx context.Context, o Options, search protocol.Search) (protocol.Found, error) {
	var found protocol.Found
	err := o.do(ctx, http.MethodPost, protocol.PathDirectory, search, &found)
	return found, err
}

func (o Options) address(path string) string { return strings.TrimSuffix(o.URL, "/") + "/" + path }

// httpClient keeps no connection open, and takes no proxy from the environment.
func (o Options) httpClient() *http.Client {
	return &http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		TLSClientConfig:   &tls.Config{RootCAs: o.RootCAs},
	}}
}

func (o Options) do(ctx context.Context, method, path string, body, result any) error {
	var text bytes.Buffer
	if body != nil {
		if err := json.NewEncoder(&text).Encode(body); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, o.address(path), &text)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if o.Token != "" {
		request.Header.Set("Authorization", "Bearer "+o.Token)
	}
	response, err := o.httpClient().Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode >= http.StatusMultipleChoices:
		return refusal(response)
	case result == nil:
		return nil
	}
	return json.NewDecoder(io.LimitReader(response.Body, maxBody)).Decode(result)
}

// refusal returns the *protocol.Error in a response, if it has one.
func refusal(response *http.Response) error {
	var failure protocol.Error
	if json.NewDecoder(io.LimitReader(response.Body, maxBody)).Decode(&failure) != nil || failure.Code == "" {
		return fmt.Errorf("the gateway answered %s", response.Status)
	}
	return &failure
}
