package doctor

import (
	"context"
	"errors"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/kms"
)

// maxKeyProblems bounds the lines for a site where every group lacks its key.
const maxKeyProblems = 20

func (e *exam) checkKeys(context.Context) (list []Finding) {
	if e.pf == nil || !e.pf.Keys.Enabled() && !slices.ContainsFunc(e.pf.Groups, func(g gatewayconfig.Group) bool { return g.Protect }) {
		return nil
	}
	found := keyring.Inspect(e.pf)
	problems := found.Problems()
	for _, problem := range problems[:min(len(problems), maxKeyProblems)] {
		result := Fault
		if problem.Trouble == keyring.Ending {
			result = Note
		}
		list = append(list, worded(result, []string{problem.String()}, "check the files in keys.dir, as docs/keys.md describes")...)
	}
	if left := len(problems) - maxKeyProblems; left > 0 {
		list = append(list, subject("").note("there are "+counted(left, "more problem"), "")...)
	}
	if list == nil && e.pf.Keys.Dir != "" {
		return subject("keys.dir").ok("its files can be read, and no key that is needed has run out or does so soon")
	}
	return list
}

// checkKMS asks for the KMS's certificate, and for nobody's keys.
func (e *exam) checkKMS(ctx context.Context) []Finding {
	if e.pf == nil || e.pf.Keys.KMS == nil {
		return nil
	}
	settings := *e.pf.Keys.KMS
	it := subject("keys.kms.url " + settings.URL)
	transport, errTrust := e.asGateway(settings.CA)
	client, err := kms.New(settings)
	if err = errors.Join(errTrust, err); err != nil {
		return it.fault(err.Error(), "correct keys.kms.ca")
	}
	defer client.Close()
	if _, err := e.get(ctx, transport, settings.URL); err != nil {
		return it.fault(explain(err, "keys.kms.ca"))
	}
	if !settings.AccessToken.IsSet() {
		return append(it.ok("it can be reached"), it.notTested("whether it gives keys shows only with a user's token")...)
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	switch _, err := client.Init(ctx, settings.AccessToken.Reveal()); {
	case errors.Is(err, kms.ErrToken):
		return it.fault(err.Error(), "put a new token in keys.kms.access_token")
	case err != nil:
		return it.fault(err.Error(), "check keys.kms.url, and read the KMS's log")
	}
	return it.ok("it takes the token, and gives its certificate")
}
