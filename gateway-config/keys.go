package gatewayconfig

import (
	"cmp"
	"net/netip"
	"net/url"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Values of [Keys.PrivateCalls].
const (
	ProtectKeyed  = "keyed"
	ProtectAlways = "always"
	ProtectNever  = "never"
)

const noSource = "needs keys; set keys.dir or keys.kms"

// Keys says where the participating function gets the keys of TS 33.180.
type Keys struct {
	// A folder of KMS responses and GKTP notifications, as XML files of any name. The gateway notices new files by itself.
	Dir string `yaml:"dir" format:"path"`
	// The identity that signs group keys. The gateway takes a GMK from nobody else.
	GMS string `yaml:"gms"`
	// The identity for which radios seal their CSKs. By default `uri`.
	Identity string `yaml:"identity"`
	// The key management server.
	KMS *KMS `yaml:"kms"`
	// The group management server at which the gateway subscribes to the group keys of each user who is signed in at a console.
	Subscribe *Subscribe `yaml:"subscribe"`
	// Which private calls are protected. With `keyed`, a console's call is protected if its user has keys. `always` also refuses every private call that is not protected. With `never`, consoles call in the clear, but still take protected calls.
	PrivateCalls string `yaml:"private_calls" default:"keyed" enum:"keyed,always,never"`
	// Whether the gateway's I_MESSAGEs name people by their UIDs in place of their MCPTT IDs. By default they do if `upstream.protection` encrypts XML.
	HideIdentities *bool `yaml:"hide_identities"`
	// Use a GMK even if its status says that it is revoked. Some servers mark their live keys so.
	IgnoreRevocation bool `yaml:"ignore_revocation" default:"false"`
	// How long before a key runs out, with none to follow it, the gateway starts to warn.
	WarnBefore time.Duration `yaml:"warn_before" default:"72h" range:"1s,8760h"`
}

// Enabled reports whether there is a source of keys.
func (k Keys) Enabled() bool { return k.Dir != "" || k.KMS != nil }

// KMS is a key management server (TS 33.180 annex D).
type KMS struct {
	// The server's address, without `/keymanagement/identity/v1`.
	URL string `yaml:"url" required:"true" format:"url"`
	// A PEM file of the authorities to trust for it. By default the system's.
	CA string `yaml:"ca" format:"file"`
	// The token with which the gateway asks for the keys of `keys.identity`. For a user's keys it sends the token of the user's sign-in, or else `client.access_token`.
	AccessToken Secret `yaml:"access_token"`
}

// Subscribe is a group management server (TS 24.481 clause 6.3.13).
type Subscribe struct {
	// The SIP URI at which the server takes subscriptions.
	URI string `yaml:"uri" required:"true" format:"sip-uri"`
	// Where the subscriptions go. By default `upstream.next_hop`.
	NextHop []Endpoint `yaml:"next_hop"`
	// The protection of the subscriptions. By default it is of the same kind as `upstream.protection`. For none, turn off both `encrypt` and `sign`.
	Protection GMSProtection `yaml:"protection"`
}

// GMSProtection protects the hop to a group management server.
type GMSProtection struct {
	// The keys that the gateway shares with that server, each as `ID:KEY:RAND` in hex. By default `upstream.protection.spk`.
	SPK []Secret `yaml:"spk"`
	// In client mode, that server's identity in the key domain. With it, each subscription uploads a CSK of its own. By default `keys.gms`, if `upstream.protection.csk_for` is set.
	CSKFor string `yaml:"csk_for"`
	// Whether the key encrypts identities and other sensitive XML. By default as in `upstream.protection`.
	Encrypt *bool `yaml:"encrypt"`
	// Whether the key signs XML. By default as in `upstream.protection`.
	Sign *bool `yaml:"sign"`
}

// Measures are all off for a hop that has no key.
func (p GMSProtection) Measures() Measures {
	keyed := len(p.SPK) > 0 || p.CSKFor != ""
	return Measures{Encrypt: keyed && (p.Encrypt == nil || *p.Encrypt), Sign: keyed && (p.Sign == nil || *p.Sign)}
}

// Measures says what a CSK or an SPK is used for. Both ends must agree.
type Measures struct {
	// Whether the key protects floor control, MCPC and RTCP.
	Control bool `yaml:"control" default:"true"`
	// Whether the key encrypts identities and other sensitive XML.
	Encrypt bool `yaml:"encrypt" default:"true"`
	// Whether the key signs XML.
	Sign bool `yaml:"sign" default:"true"`
}

// ServerProtection protects the hop to another server.
type ServerProtection struct {
	// The keys that the two servers share, each as `ID:KEY:RAND` in hex. The gateway sends with the first, and accepts all of them. It refuses what the other server does not protect.
	SPK      []Secret `yaml:"spk"`
	Measures `yaml:",inline"`
	// Whether the gateway offers SRTP with `a=crypto` (RFC 4568), and refuses speech that is not protected. It answers such an offer in any case.
	SDES bool `yaml:"sdes" default:"false"`
}

// UpstreamProtection protects the hop to the controlling function, or in client mode to the server.
type UpstreamProtection struct {
	ServerProtection `yaml:",inline"`
	// In client mode, the server's identity in the key domain. With it, the gateway makes a CSK for each user and uploads it.
	CSKFor string `yaml:"csk_for"`
}

// Keyed reports whether signalling on the hop is protected.
func (p UpstreamProtection) Keyed() bool { return len(p.SPK) > 0 || p.CSKFor != "" }

// RadioProtection protects the hop to radios. Its measures apply to each radio that uploads a CSK.
type RadioProtection struct {
	// Refuse a radio that has not uploaded a CSK.
	Required bool `yaml:"required" default:"false"`
	Measures `yaml:",inline"`
	// Whether the gateway offers SRTP with `a=crypto` (RFC 4568), and refuses speech that is not protected. It answers such an offer in any case.
	SDES bool `yaml:"sdes" default:"false"`
}

func (k *KMS) check(d *decoder) {
	checkAuthorities(d, &k.CA)
	if u, err := url.Parse(k.URL); err == nil && u.Scheme == "http" {
		if address, _ := netip.ParseAddr(u.Hostname()); !address.IsLoopback() && u.Hostname() != "localhost" {
			d.report(&k.URL, "would send tokens and keys in the clear; use https")
		}
	}
}

func (p *ServerProtection) checkKeys(d *decoder) { checkSPKs(d, p.SPK) }

func checkSPKs(d *decoder, keys []Secret) {
	for i := range keys {
		if _, err := mikey.ParseKey(keys[i].Reveal()); keys[i].IsSet() && err != nil {
			d.failSecret(&keys[i], "%v", err)
		}
	}
}

// checkKeyKind wants an SPK between servers, and a CSK from a client.
func (p *Participating) checkKeyKind(d *decoder, spk *[]Secret, cskFor *string) {
	switch client := p.Upstream.Mode == ModeClient; {
	case client && len(*spk) > 0:
		d.report(spk, "is for two servers; in client mode set csk_for")
	case !client && *cskFor != "":
		d.report(cskFor, "has no effect in server mode; set spk")
	case *cskFor != "" && !p.Keys.Enabled():
		d.report(cskFor, noSource)
	}
}

func (p *Participating) checkSubscribe(d *decoder) {
	s, up := p.Keys.Subscribe, p.Upstream.Protection
	if !p.Keys.Enabled() {
		d.report(&s.URI, noSource)
	} else if p.Keys.GMS == "" {
		d.report(&p.Keys.GMS, "is missing; add the identity with which that server signs group keys")
	}
	if len(s.NextHop) == 0 {
		s.NextHop = p.Upstream.NextHop
	}
	own := &s.Protection
	checkSPKs(d, own.SPK)
	p.checkKeyKind(d, &own.SPK, &own.CSKFor)
	if len(own.SPK) == 0 {
		own.SPK = up.SPK
	}
	if up.CSKFor != "" {
		setDefault(&own.CSKFor, p.Keys.GMS)
	}
	own.Encrypt, own.Sign = cmp.Or(own.Encrypt, &up.Encrypt), cmp.Or(own.Sign, &up.Sign)
}

func (p *Participating) checkKeys(d *decoder) {
	k, up := &p.Keys, &p.Upstream.Protection
	up.checkKeys(d)
	setDefault(&k.Identity, p.URI)
	if k.HideIdentities == nil {
		k.HideIdentities = new(up.Keyed() && up.Encrypt)
	}
	p.checkKeyKind(d, &up.SPK, &up.CSKFor)
	if p.Radios.Protection.Required && !k.Enabled() {
		d.report(&p.Radios.Protection.Required, noSource)
	}
	if k.Subscribe != nil {
		p.checkSubscribe(d)
	}
}
