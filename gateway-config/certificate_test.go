package gatewayconfig

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func parseCertificateKeys(keys string) (*Participating, error) {
	return ParseParticipating([]byte("uri: sip:p@example.org\nupstream: {uri: sip:c@example.org, next_hop: udp://127.0.0.1}\n"+
		"console: {listen: '0.0.0.0:443', "+keys+"}"), ".")
}

func TestCertificateNames(t *testing.T) {
	for keys, want := range map[string][]string{
		"public_url: 'https://Dispatch.LAN.:8443/a', certificate: {issuer: local}":    {"dispatch.lan"},
		"public_url: 'https://[2001:DB8::1]', certificate: {issuer: local}":           {"2001:db8::1"},
		"public_url: 'https://a.lan', certificate: {issuer: acme, names: [B, '::1']}": {"b", "::1"},
	} {
		p, err := parseCertificateKeys(keys)
		require.NoError(t, err, keys)
		require.Equal(t, want, p.Console.Certificate.Names)
	}
}

func TestCertificateMistakes(t *testing.T) {
	for keys, want := range map[string]string{
		"certificate: {issuer: local}":                                           "or set console.public_url",
		"certificate: {names: a}":                                                "issuer: is missing",
		"certificate: {issuer: local, names: 'a.lan:443'}":                       "with no port",
		"certificate: {issuer: local, names: 0.0.0.0}":                           "is not a name or an IP address",
		"certificate: {issuer: acme, names: 192.0.2.1}":                          "ACME needs a name",
		"certificate: {issuer: acme, names: a, acme: {directory: 'http://a/'}}":  "only over HTTPS",
		"certificate: {issuer: acme, names: a, acme: {email: admin}}":            "not an e-mail address",
		"public_url: 'http://a.lan', certificate: {issuer: local}":               "serves only HTTPS",
		"certificate: {issuer: local, names: a}, tls: {cert: a.crt, key: a.key}": "remove one",
	} {
		_, err := parseCertificateKeys(keys)
		require.ErrorContains(t, err, want, keys)
	}
}
