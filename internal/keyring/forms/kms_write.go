package forms

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

const (
	kmsNamespace    = "urn:3gpp:ns:mcsecKMSInterface:1.0"
	schemaNamespace = "http://www.w3.org/2001/XMLSchema-instance"

	// KMSPath is where a KMS takes requests.
	KMSPath = "/keymanagement/identity/v1"
)

// Response is the head of a KMS's response.
type Response struct {
	KMS, User string
	Time      time.Time
}

// WriteInit writes the response to /init.
func WriteInit(r Response, root Certificate) []byte {
	return r.write("/init", message(safexml.New("KmsInit", root.element())))
}

// WriteKeyProv writes the response to /keyprov, secrets and all.
func WriteKeyProv(r Response, sets ...KeySet) []byte {
	body := safexml.New("KmsKeyProv")
	for _, k := range sets {
		body.Add(k.element())
	}
	return r.write("/keyprov/"+Escape(r.User), message(body))
}

// WriteCertCache writes the response to /certcache.
func WriteCertCache(r Response, number uint64, certificates ...Certificate) []byte {
	body := safexml.New("KmsCertCache").With("CacheNum", strconv.FormatUint(number, 10))
	for _, c := range certificates {
		body.Add(c.element())
	}
	return r.write("/certcache", message(body))
}

// WriteError writes a KMS's refusal.
func WriteError(r Response, e KMSError) []byte {
	return r.write("", safexml.New("KmsError", safexml.Leaf("ErrorCode", e.Code), safexml.Leaf("ErrorMsg", e.Message)))
}

func message(body *safexml.Element) *safexml.Element {
	return safexml.New("KmsMessage", body.With("Version", "1.0.0"))
}

func (r Response) write(path string, content *safexml.Element) []byte {
	// The schema demands the address that was asked, though a file answers no request.
	address := r.KMS
	if !strings.Contains(address, ":") {
		address = "https://" + address
	}
	return safexml.New("KmsResponse",
		safexml.Leaf("UserUri", r.User), safexml.Leaf("KmsUri", r.KMS), safexml.Leaf("Time", r.Time.UTC().Format(time.RFC3339)),
		safexml.Leaf("ClientReqUrl", address+KMSPath+path), content,
	).In(kmsNamespace).With("Version", "1.0.0").Marshal()
}

func (c Certificate) element() *safexml.Element {
	role := "Root"
	if c.External {
		role = "External"
	}
	var domains *safexml.Element
	if len(c.Domains) > 0 {
		domains = safexml.New("KmsDomainList")
		for _, domain := range c.Domains {
			domains.Add(safexml.Leaf("KmsDomain", domain))
		}
	}
	return safexml.New("KmsCertificate", safexml.Leaf("KmsUri", c.KMS)).Add(c.times()...).Add(
		c.revocation(), number("UserIdFormat", hashedUID), number("UserKeyPeriod", c.Period), number("UserKeyOffset", c.Offset),
		safexml.Leaf("PubEncKey", hex.EncodeToString(c.Z)), safexml.Leaf("PubAuthKey", hex.EncodeToString(c.KPAK)),
		number("ParameterSet", parameterSet), domains,
	).With("Version", "1.1.0").With("Role", role)
}

func (k KeySet) element() *safexml.Element {
	return safexml.New("KmsKeySet",
		safexml.Leaf("KmsUri", k.KMS), safexml.Leaf("UserUri", k.User), safexml.Leaf("UserID", base64.StdEncoding.EncodeToString(k.UID)),
	).Add(k.times()...).Add(
		number("KeyPeriodNo", k.Period), k.revocation(),
		secret("UserDecryptKey", k.RSK), secret("UserSigningKeySSK", k.SSK), secret("UserPubTokenPVT", k.PVT),
	).With("Version", "1.1.0")
}

func (v Validity) times() []*safexml.Element {
	return []*safexml.Element{safexml.Leaf("ValidFrom", formatTime(v.ValidFrom)), safexml.Leaf("ValidTo", formatTime(v.ValidTo))}
}

func (v Validity) revocation() *safexml.Element {
	if !v.Revoked {
		return nil
	}
	return safexml.Leaf("Revoked", "true")
}

func number(name string, n uint64) *safexml.Element {
	return safexml.Leaf(name, strconv.FormatUint(n, 10))
}

func secret(name string, octets []byte) *safexml.Element {
	e := safexml.Leaf(name, hex.EncodeToString(octets))
	if e != nil {
		e.Attrs = []xml.Attr{{Name: xml.Name{Space: schemaNamespace, Local: "type"}, Value: "KeyContentType"}}
	}
	return e
}
