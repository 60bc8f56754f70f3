package gatewayconfig

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"go.yaml.in/yaml/v3"
)

const redacted = "[secret]"

var (
	errEmptySecret = errors.New("is empty; give it a value or remove the key")
	errNotSet      = errors.New("is not set; set it for the gateway's process")
)

// Secret is a password, key or token. In YAML it is the text itself,
// {file: PATH} or {env: NAME}. It hides its text from fmt, log/slog and
// encoding/json; only Reveal gives it.
type Secret struct {
	// A pointer, because fmt prints a struct in an unexported field by reflection.
	text *string
}

// NewSecret wraps a text. An empty text gives a Secret that is not set.
func NewSecret(text string) Secret {
	if text == "" {
		return Secret{}
	}
	return Secret{&text}
}

// Reveal returns the text, which is empty if the secret is not set.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// IsSet reports whether there is a secret.
func (s Secret) IsSet() bool { return s.text != nil }

// Format prints a placeholder for every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// readSecret never puts the node's text in an error: a password that begins
// with a brace parses as a mapping, so even a key may be the secret.
func readSecret(n *yaml.Node, dir string) (Secret, error) {
	text := n.Value
	if n.Kind != yaml.ScalarNode {
		var err error
		if text, err = readSecretSource(n, dir); err != nil {
			return Secret{}, err
		}
	}
	if text == "" {
		return Secret{}, errEmptySecret
	}
	return NewSecret(text), nil
}

func readSecretSource(n *yaml.Node, dir string) (string, error) {
	if n.Kind == yaml.MappingNode && len(n.Content) == 2 && n.Content[1].Value != "" {
		switch name := n.Content[1].Value; n.Content[0].Value {
		case "env":
			text, ok := os.LookupEnv(name)
			if !ok {
				return "", fmt.Errorf("the environment variable %s %w", name, errNotSet)
			}
			return text, nil
		case "file":
			data, err := readFile(absolute(dir, name))
			if err != nil {
				return "", fileError{err}
			}
			text, problem := toUTF8(data)
			if problem != nil {
				return "", fileError{fmt.Errorf("%s is not text; write the secret in hex or base64", name)}
			}
			if text = strings.TrimRight(text, "\n"); text == "" {
				return "", fileError{errEmptySecret}
			}
			return text, nil
		}
	}
	return "", fmt.Errorf("is not a secret; write the text in quotes, {file: PATH} or {env: NAME}")
}
