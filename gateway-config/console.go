package gatewayconfig

import (
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// minTokenKey is the fewest characters of a key that signs tokens.
const minTokenKey = 32

// Console configures the listeners for browsers.
type Console struct {
	// The address for HTTP and WebSocket. Without it there are no consoles.
	Listen string `yaml:"listen" format:"address"`
	// The one UDP address for all WebRTC. By default port 8189 at the address of `listen`.
	WebRTC string `yaml:"webrtc" format:"address"`
	// The addresses to give as ICE candidates in place of the local addresses, as behind NAT.
	Advertise []netip.Addr `yaml:"advertise"`
	// A TCP address for WebRTC, for consoles whose UDP is blocked.
	ICETCP string `yaml:"ice_tcp" format:"address"`
	// The console's address as browsers see it. Required for OpenID Connect, and to reach plain HTTP by a host name.
	PublicURL string `yaml:"public_url" format:"url"`
	// The path under which requests arrive, if a proxy does not strip it.
	PathPrefix string `yaml:"path_prefix" format:"path-prefix"`
	// A certificate for HTTPS that the gateway gets and renews by itself.
	Certificate *Certificate `yaml:"certificate"`
	// A certificate for HTTPS in files of your own, in place of `certificate`.
	TLS TLS `yaml:"tls"`
	// Serve plain HTTP on an address other than loopback, as behind a proxy that terminates TLS.
	AllowPlainHTTP bool `yaml:"allow_plain_http" default:"false"`
	// Other sites whose pages may use the API, such as `https://cad.example.org`. The sites in `gateways` are always allowed.
	Origins []string `yaml:"origins" format:"origin"`
	// The addresses or networks of reverse proxies, whose X-Forwarded-For is believed.
	TrustedProxies Networks `yaml:"trusted_proxies"`
	// The console addresses of the other nodes, to which a console moves when this node fails.
	Gateways []string `yaml:"gateways" format:"url"`
	// The key that signs tokens, of 32 characters or more. Nodes with the same key accept each other's tokens. By default the gateway generates a key and keeps it in `state_dir`.
	TokenKey Secret `yaml:"token_key"`
	// How long a sign-in lasts.
	TokenLifetime time.Duration `yaml:"token_lifetime" default:"16h" range:"1s,8760h"`
	// The folder for invitations, and for the passwords that users set themselves. Nodes with the same users may share it. By default `accounts` in `state_dir`.
	AccountsDir string `yaml:"accounts_dir" format:"path"`
	// The MCPTT ID of a user for whom `run` prints an invitation, until someone has signed in.
	FirstUser string `yaml:"first_user" format:"uri"`
	// Sign-in by OpenID Connect.
	OIDC *OIDC `yaml:"oidc"`
	// STUN and TURN servers for consoles. None is used unless it is listed.
	ICEServers []ICEServer `yaml:"ice_servers"`
}

// Enabled reports whether there are consoles at all.
func (c *Console) Enabled() bool { return c.Listen != "" }

// OIDC names an OpenID Connect provider (TS 33.180 annex B).
type OIDC struct {
	// The provider's issuer URL.
	Issuer string `yaml:"issuer" required:"true" format:"url"`
	// The gateway's client ID. Its redirect URI is `api/v1/oidc/callback` under `public_url`.
	ClientID string `yaml:"client_id" required:"true"`
	// The client secret, unless the client is public.
	ClientSecret Secret `yaml:"client_secret"`
	// The scopes to ask for beside `openid`.
	Scopes []string `yaml:"scopes" default:"3gpp:mc:ptt_service"`
	// The claim that holds the user's MCPTT ID.
	Claim string `yaml:"claim" default:"mcptt_id"`
	// The gateway accepts the provider's access tokens as bearer tokens only if they have this audience. By default `client_id`.
	Audience string `yaml:"audience"`
	// The authorities that the provider's certificate is checked against. By default the system's authorities.
	CA string `yaml:"ca" format:"file"`
	// The scopes that a sign-in or an access token must be granted, spelled as in the provider's access tokens. By default the same as `scopes`. `[]` requires no scope.
	RequiredScopes []string `yaml:"required_scopes"`
	// The authentication methods to ask the provider for, in order of preference. By default `3gpp:acr:password`, unless the provider refuses that value. `[]` asks for no method.
	ACRValues []string `yaml:"acr_values"`
}

// ICEServer is a STUN or TURN server.
type ICEServer struct {
	// The server's addresses, such as `turn:turn.example.org:3478?transport=tcp`.
	URLs []string `yaml:"urls" required:"true" format:"ice-url"`
	// For TURN, the secret from which short-lived credentials are made: coturn's `static-auth-secret`.
	Secret Secret `yaml:"secret"`
	// How long a TURN credential is valid.
	Lifetime time.Duration `yaml:"lifetime" default:"1h" range:"1s,168h"`
}

func (c *Console) check(d *decoder) {
	if !c.Enabled() {
		if d.hasKeys(c) && !d.given(&c.Listen) {
			d.report(&c.Listen, "is missing, so the other console settings have no effect; add it, such as 127.0.0.1:8080")
		}
		return
	}
	if c.WebRTC == "" {
		host, _, _ := net.SplitHostPort(c.Listen)
		if host == "localhost" {
			host = "127.0.0.1"
		}
		c.WebRTC = net.JoinHostPort(host, "8189")
	}
	c.checkCertificate(d)
	if c.Certificate == nil && !d.given(&c.TLS.Cert) && !c.AllowPlainHTTP && !isLoopback(c.Listen) {
		d.report(&c.Listen, "%s would carry passwords in plain HTTP; add `certificate: {issuer: local}`, or set tls.cert and tls.key, or behind a proxy that ends TLS set allow_plain_http: true", c.Listen)
	}
	if c.OIDC != nil && !d.given(&c.PublicURL) {
		d.report(&c.OIDC, "needs to know where the provider should send users back; set console.public_url")
	}
	if c.TokenKey.IsSet() && len(c.TokenKey.Reveal()) < minTokenKey {
		d.failSecret(&c.TokenKey, "is too short to sign tokens; use %d or more random characters, as from `openssl rand -hex 32`", minTokenKey)
	}
	if len(c.Gateways) > 0 && !d.given(&c.TokenKey) {
		d.report(&c.Gateways, "the other nodes could not read this node's tokens; give them all the same console.token_key")
	}
}

func (o *OIDC) check(d *decoder) {
	setDefault(&o.Audience, o.ClientID)
	o.Scopes, o.RequiredScopes, o.ACRValues = splitWords(o.Scopes), splitWords(o.RequiredScopes), splitWords(o.ACRValues)
	checkAuthorities(d, &o.CA)
	if u, err := url.Parse(o.Issuer); err == nil && u.Scheme == "http" && !isLoopbackHost(u.Hostname()) {
		d.report(&o.Issuer, "anyone on the path could forge the provider's keys over plain HTTP; use https")
	}
}

// splitWords lets a list be written as OAuth writes it, with spaces. Nil stays nil.
func splitWords(list []string) []string {
	if list == nil {
		return nil
	}
	return append([]string{}, strings.Fields(strings.Join(list, " "))...)
}

func (s *ICEServer) check(d *decoder) {
	for _, address := range s.URLs {
		if strings.HasPrefix(address, "turn") && !d.given(&s.Secret) {
			d.report(&s.Secret, "is missing; a TURN server needs the secret that it shares with the gateway")
			return
		}
	}
}
