package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
)

// Reachable is the address at which to ask a listener: it replaces a wildcard with loopback.
func Reachable(listen string) string {
	if host, port, err := net.SplitHostPort(listen); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("localhost", port)
	}
	return listen
}

// askAdmin decodes an admin listener's answer, if its status is 200 or one of also.
func askAdmin(ctx context.Context, method, address, path, token string, answer any, also ...int) error {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+address+path, nil)
	if err != nil {
		return fmt.Errorf("%q is not a host and port: %w", address, err)
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	// A transport of its own keeps the token away from any proxy in the environment.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return fmt.Errorf("no gateway answers at %s; is it running, and is that its admin.listen? (%w)", address, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && !slices.Contains(also, response.StatusCode) {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // Whatever came helps to explain.
		return fmt.Errorf("%s answered %s: %s", address, response.Status, printable(strings.TrimSpace(string(text))))
	}
	if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
		return errors.Join(fmt.Errorf("%s did not answer as a gateway", address), err)
	}
	return nil
}
