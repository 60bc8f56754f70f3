package gatewayconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// maxURI is what the one-octet length of an MCPC identity field can hold.
const maxURI = 255

var (
	sipURI = regexp.MustCompile(`^sips?:([^\s<>"@]+@)?([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?(;[^\s<>"]+)?$`)
	telURI = regexp.MustCompile(`^tel:\+?[0-9A-Za-z*#()._-]+(;[^\s<>"]+)?$`) // Some servers' groups are like tel:g101.
)

// patterns are the formats that a regular expression decides.
var patterns = map[string]struct {
	syntax *regexp.Regexp
	remedy string
}{
	"name":              {regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`), "use letters, digits, dots, hyphens and underscores"},
	"tmgi":              {regexp.MustCompile(`^([0-9A-Fa-f]{6}){1,2}$`), "write 6 or 12 hex digits"},
	"resource-priority": {regexp.MustCompile(`^[A-Za-z0-9-]+\.[A-Za-z0-9-]+$`), "write a namespace and a priority, such as mcpttp.15"},
	"ice-url":           {regexp.MustCompile(`^(stun|turn)s?:[^\s/?]+(\?transport=(udp|tcp))?$`), "write one such as turn:turn.example.org:3478?transport=tcp"},
	"path-prefix":       {regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?$`), "write a path such as /dispatch"},
}

// normalise checks a text against the format that its field's tag names, and
// returns it in the one form that the rest of the program sees.
func normalise(format, text, dir string) (string, error) {
	if p, ok := patterns[format]; ok && !p.syntax.MatchString(text) {
		return "", fmt.Errorf("%q is not valid here; %s", text, p.remedy)
	}
	switch format {
	case "sip-uri", "uri":
		text = identity.Key(text)
		return text, checkURI(text, format == "uri")
	case "host":
		_, _, err := splitHost(text)
		return text, err
	case "address":
		return text, checkListenAddress(text)
	case "url", "origin":
		return normaliseURL(text, format == "origin")
	case "sha256":
		if len(text) != 64 || !consistsOf(text, hexDigits) { // Not quoted: it may be a token in place of its hash.
			return "", errors.New("is not a SHA-256 hash; write 64 hex digits")
		}
		return strings.ToLower(text), nil
	case "tmgi":
		return strings.ToUpper(text), nil
	case "path-prefix":
		return strings.TrimSuffix(text, "/"), nil
	case "command":
		if strings.ContainsRune(text, '/') {
			return absolute(dir, text), nil
		}
	case "path", "file":
		return absolute(dir, text), nil
	}
	return text, nil
}

func checkURI(text string, telToo bool) error {
	if len(text) > maxURI {
		return fmt.Errorf("has %d octets, which MCPC cannot carry; use at most %d", len(text), maxURI)
	}
	if hostPart(text) != "" || telToo && telURI.MatchString(text) {
		return nil
	}
	if bare := strings.Trim(text, "<> "); sipURI.MatchString(bare) {
		return fmt.Errorf("%q is not a SIP URI; write %s", text, bare)
	} else if strings.Contains(bare, "@") && !strings.Contains(bare, ":") && sipURI.MatchString("sip:"+bare) {
		return fmt.Errorf("%q is not a SIP URI; write sip:%s", text, bare)
	}
	return fmt.Errorf("%q is not a SIP URI; write one such as sip:name@example.org", text)
}

func checkListenAddress(text string) error {
	if port, ok := strings.CutPrefix(text, ":"); ok && !strings.Contains(port, ":") {
		_, err := parsePort(port)
		return err
	}
	if _, err := strconv.Atoi(text); err == nil {
		return fmt.Errorf("%q has no address; write 127.0.0.1:%s, or 0.0.0.0:%s for every interface", text, text, text)
	}
	_, port, err := splitHost(text)
	if err == nil && port == 0 {
		return fmt.Errorf("%q has no port; add one, as in 127.0.0.1:8080 or [::1]:8080", text)
	}
	return err
}

func normaliseURL(text string, origin bool) (string, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", errors.New("is not a plain web address; write one such as https://console.example.org, with no user, query or fragment")
	}
	if _, _, err := splitHost(u.Host); err != nil {
		return "", err
	}
	if origin && strings.Trim(u.Path, "/") != "" {
		return "", fmt.Errorf("%q has a path, which an origin has not; write %s://%s", text, u.Scheme, u.Host)
	}
	return text, nil
}

// userPart gives "bob" for sip:bob@example.org, and the number of a tel URI.
func userPart(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	if end := strings.IndexAny(rest, "@;"); end >= 0 {
		return rest[:end]
	}
	return rest
}

// hostPart returns "" for anything but a SIP URI.
func hostPart(uri string) string {
	if rest, ok := strings.CutPrefix(uri, "sip:"); ok { // The usual form is spared the regular expression.
		if user, host, _ := strings.Cut(rest, "@"); consistsOf(user, userCharacters) && consistsOf(host, nameCharacters) {
			return host
		}
	}
	if m := sipURI.FindStringSubmatch(uri); m != nil {
		return m[2]
	}
	return ""
}

func absolute(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func readFile(path string) ([]byte, error) {
	data, err := readBounded(path)
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		return nil, fmt.Errorf("cannot read %s: %w; check the path and its permissions", path, cause.Err)
	}
	return data, err
}

func readBounded(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var data bytes.Buffer
	if info, err := file.Stat(); err == nil {
		data.Grow(int(min(info.Size(), maxFile)) + bytes.MinRead)
	}
	_, err = data.ReadFrom(io.LimitReader(file, maxFile+1))
	if data.Len() > maxFile {
		return nil, fmt.Errorf("%s is larger than %d MiB; check that it is the right file", path, maxFile>>20)
	}
	return data.Bytes(), err
}
