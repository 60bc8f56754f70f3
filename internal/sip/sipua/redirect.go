package sipua

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// maxRedirects bounds the Request-URIs that a request tries after its own.
const maxRedirects = 5

// redirection follows 3xx responses (RFC 3261 §8.1.3.4). It changes only the
// Request-URI: the request keeps its next hops, so no Contact can aim it at a host.
type redirection struct {
	tried   []string // the request's own first, and the current one last
	untried []string
}

// retarget gives a request the current Request-URI. The redirection may be nil.
func (r *redirection) retarget(request *Message) {
	if r != nil && len(r.tried) > 0 {
		request.RequestURI = r.tried[len(r.tried)-1]
	}
}

// next moves on to another Request-URI if a final response calls for that.
// Otherwise it returns the response to report.
func (r *redirection) next(a answer) (outcome *Message) {
	if r == nil || a.OK() || a.Local || a.Status >= 600 {
		return a.Message
	}
	targets := redirectTargets(a)
	if len(targets) > 0 && len(r.tried) == 0 {
		r.tried = []string{a.tx.request.RequestURI}
	}
	r.untried = slices.DeleteFunc(slices.Concat(targets, r.untried), func(uri string) bool { return slices.Contains(r.tried, uri) })
	switch spent := len(r.tried) > maxRedirects; {
	case len(targets) == 0 && (spent || len(r.untried) == 0):
		return a.Message
	case len(r.untried) == 0:
		return localResponse(a.Method, 482, "redirected in a loop")
	case spent:
		return localResponse(a.Method, 482, fmt.Sprintf("redirected more than %d times", maxRedirects))
	}
	r.tried, r.untried = append(r.tried, r.untried[0]), r.untried[1:]
	return nil
}

// redirectTargets returns the URIs to try, best first. 305 names a proxy and 380
// another service, and so neither has any.
func redirectTargets(a answer) (targets []string) {
	if a.Status < 300 || a.Status > 302 {
		return nil
	}
	contacts := a.Headers("Contact")
	slices.SortStableFunc(contacts, func(x, y string) int { return cmp.Compare(preference(y), preference(x)) })
	for _, contact := range contacts {
		target := asRequestURI(AddressURI(contact))
		u := parseURI(target)
		usable := u.scheme == "tel" || u.host != "" && (u.scheme == "sip" || a.tx.hop.to.Transport == plugin.TLS)
		if usable && len(targets) <= maxRedirects {
			targets = append(targets, target)
		}
	}
	return targets
}

func preference(contact string) float64 {
	q, err := strconv.ParseFloat(param(contact, "q"), 64)
	if err != nil {
		return 1
	}
	return q
}

// asRequestURI drops what a Request-URI may not have (§19.1.1): headers, which
// would let the peer write ours, and a method.
func asRequestURI(uri string) string {
	host := strings.IndexByte(uri, '@') + 1 // A user part may hold ? and ; too.
	rest, _, _ := strings.Cut(uri[host:], "?")
	return uri[:host] + strings.Join(slices.DeleteFunc(strings.Split(rest, ";"), func(p string) bool {
		return strings.HasPrefix(strings.ToLower(p), "method=")
	}), ";")
}
