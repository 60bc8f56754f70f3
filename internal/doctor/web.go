package doctor

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// datedTransport notes the time of day at each server that answers.
type datedTransport struct {
	http.Transport
	dates *dates
}

func (t *datedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	sent := time.Now()
	response, err := t.Transport.RoundTrip(request)
	if err == nil && response.Header.Get("Age") == "" { // A cache repeats an old date.
		t.dates.add(request.URL.Host, response.Header.Get("Date"), sent)
	}
	return response, err
}

func (e *exam) transport(trust *tls.Config) *datedTransport {
	return &datedTransport{http.Transport{TLSClientConfig: trust, DialContext: e.connect, DisableKeepAlives: true}, &e.dates}
}

// page is the answer to a GET.
type page struct {
	status int
	body   []byte
	tls    *tls.ConnectionState
}

// get follows no redirect, since that would lead to a place that the configuration does not name.
func (e *exam) get(ctx context.Context, transport http.RoundTripper, url string) (page, error) {
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return page{}, err
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return page{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxResponse))
	return page{response.StatusCode, body, response.TLS}, err
}

// askConsole takes any certificate, which its caller may then judge. It sends nothing secret.
func (e *exam) askConsole(ctx context.Context, url string) (page, error) {
	return e.get(ctx, e.transport(&tls.Config{InsecureSkipVerify: true}), strings.TrimSuffix(url, "/")+"/"+protocol.PathInfo)
}

func (p page) isConsole() bool {
	var info protocol.Info
	return p.status == http.StatusOK && json.Unmarshal(p.body, &info) == nil && info.Protocol > 0
}
