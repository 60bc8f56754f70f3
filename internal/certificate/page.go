package certificate

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html"
	"io"
	"net/http"
	"strings"
)

// The paths, under the console's own, of the page that helps to install the root, and of the root itself.
const (
	PathPage = "certificate"
	PathRoot = "root.crt"
)

const style = `body { font: 1rem/1.5 system-ui, sans-serif; max-width: 44rem; margin: auto; padding: 1rem }
code, pre { overflow-wrap: anywhere; white-space: pre-wrap } dt { font-weight: bold; margin-top: 0.75rem } dd { margin: 0 }`

//go:embed page.html
var page string

// ServeRoot answers a request for PathPage or PathRoot. It reports false for
// another name, and when there is no root to install.
func (k *Keeper) ServeRoot(w http.ResponseWriter, name string) bool {
	if name != PathPage && name != PathRoot {
		return false
	}
	root := k.Root()
	if root == nil {
		return false
	}
	body := string(encodeCertificate(root.Raw))
	w.Header().Set("Content-Type", "application/x-x509-ca-cert") // With this type, phones offer to install it.
	if name == PathPage {
		body = pageFor(root)
		sum := sha256.Sum256([]byte(style))
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy",
			"default-src 'none'; img-src 'self'; frame-ancestors 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(sum[:])+"'")
	}
	_, _ = io.WriteString(w, body) // It fails only if the client has gone.
	return true
}

func pageFor(root *x509.Certificate) string {
	return strings.NewReplacer(
		"{style}", style,
		"{name}", html.EscapeString(root.Subject.CommonName),
		"{fingerprint}", Fingerprint(root),
		"{short}", strings.ReplaceAll(Fingerprint(root), ":", "")[:8],
	).Replace(page)
}

// Thumbprint is a certificate's SHA-1 hash, the only one that Windows shows.
func Thumbprint(c *x509.Certificate) string { return fmt.Sprintf("%X", sha1.Sum(c.Raw)) }
