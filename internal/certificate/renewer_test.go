package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/acme"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// fakeAuthority fails with refusal, or else issues a certificate for 90 days.
type fakeAuthority struct {
	refusal error
	// behind is how far its clock is behind the gateway's.
	behind time.Duration
	orders []time.Duration
	began  time.Time
}

func (f *fakeAuthority) renewer(s store, directory string, names ...string) *renewer {
	r := newRenewer(s, gatewayconfig.ACME{Directory: directory}, names, &answers{}, quiet)
	f.began, f.orders = time.Now(), nil
	r.order = func(context.Context) (*tls.Certificate, error) {
		if f.orders = append(f.orders, time.Since(f.began)); f.refusal != nil {
			return nil, f.refusal
		}
		template := leafTemplate(r.domains, time.Now())
		template.NotBefore, template.NotAfter = time.Now().Add(-f.behind), time.Now().Add(90*day-f.behind)
		return sign(template, nil)
	}
	return r
}

func runFor(r *renewer, span time.Duration) {
	for end := time.Now().Add(span); time.Now().Before(end); {
		time.Sleep(min(r.step(context.Background()), time.Until(end)))
	}
}

func TestRenewalAndItsFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ca fakeAuthority
		r := ca.renewer(store(t.TempDir()), "a", lan...)
		runFor(r, 61*day)
		require.Equal(t, []time.Duration{0, 60 * day}, ca.orders)

		ca.refusal = errors.New("no")
		runFor(r, 60*day)
		k := &Keeper{public: r.public, local: r.store.refresh(nil, lan, time.Now(), quiet), settings: gatewayconfig.Certificate{Names: lan}}
		served := func() *tls.Certificate {
			c, err := k.certificateFor(&tls.ClientHelloInfo{ServerName: lan[0]})
			require.NoError(t, err)
			return c
		}
		require.Same(t, r.leaf, served())
		require.Contains(t, k.Problems()[0], "and ACME gives no new one: no")
		time.Sleep(30 * day)
		require.Same(t, k.local.leaf, served())
		require.Contains(t, k.Problems()[0], "the console uses a local one")
		require.True(t, k.Expiry().Before(time.Now()), "an alert on the expiry must go on")

		ca.refusal = nil
		runFor(r, time.Second)
		require.Empty(t, r.problems(time.Now()))
	})
}

func TestRetriesAreBounded(t *testing.T) {
	const s = time.Second
	backingOff := []time.Duration{0, 10 * s, 60 * s, 310 * s, 1560 * s, 7810 * s, 15010 * s}
	limited := &acme.Error{ProblemType: "urn:ietf:params:acme:error:rateLimited", Header: http.Header{"Retry-After": {"10000"}}}
	for _, c := range []struct {
		ca   fakeAuthority
		want []time.Duration
	}{
		{fakeAuthority{refusal: errors.New("no")}, backingOff},
		{fakeAuthority{behind: 80 * day}, []time.Duration{0}},
		{fakeAuthority{refusal: fmt.Errorf("refused (%w)", limited)}, []time.Duration{0, 10000 * s}},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := c.ca.renewer(store(t.TempDir()), "a", lan...)
			runFor(r, 5*time.Hour)
			require.Equal(t, c.want, c.ca.orders)
			require.NotEmpty(t, r.problems(time.Now()))
		})
	}
}

func TestAClockThatIsPutRightEndsTheProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca := fakeAuthority{behind: 80 * day}
		r := ca.renewer(store(t.TempDir()), "a", lan...)
		runFor(r, 7*day)
		require.Len(t, ca.orders, 4)
		r.leaf.Leaf.NotBefore, r.leaf.Leaf.NotAfter = time.Now(), time.Now().Add(90*day) // The test's clock cannot go back.
		r.step(t.Context())
		require.Empty(t, r.problems(time.Now()))
	})
}

func TestWhenAStoredCertificateWillDo(t *testing.T) {
	var ca fakeAuthority
	s := store(t.TempDir())
	orders := func(directory string, names ...string) int {
		ca.renewer(s, directory, names...).step(t.Context())
		return len(ca.orders)
	}
	require.Equal(t, 1, orders("a", "a.example"))
	require.Equal(t, 0, orders("a", "a.example", "192.0.2.1"))
	require.Equal(t, 1, orders("b", "a.example"), "another authority")
	require.Equal(t, 1, orders("a", "a.example", "b.example"), "another name")
}

func TestUnsavedCertificateIsUsed(t *testing.T) {
	var ca fakeAuthority
	r := ca.renewer("", "a", lan...)
	r.step(t.Context())
	require.NotNil(t, r.leaf)
	require.Contains(t, r.problems(time.Now())[0], "cannot be saved")
	r.store = store(t.TempDir())
	r.step(t.Context())
	require.Empty(t, r.problems(time.Now()))
	require.Len(t, ca.orders, 1)
}
