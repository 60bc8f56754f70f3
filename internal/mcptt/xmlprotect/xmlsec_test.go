package xmlprotect

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// judge runs xmlsec1 with the test's keys.
type judge struct {
	*testing.T
	dir string
}

func newJudge(t *testing.T) judge {
	if testing.Short() {
		t.Skip("needs xmlsec1")
	}
	t.Parallel()
	return judge{t, t.TempDir()}
}

func (j judge) file(name string, content []byte) string {
	path := filepath.Join(j.dir, name)
	require.NoError(j, os.WriteFile(path, content, 0o600))
	return path
}

func (j judge) try(command string, document []byte, options ...string) ([]byte, error) {
	confidentiality, integrity := key.XMLKeys(client)
	name := encode(key.ID.Bytes())
	keys := []string{command, "--aeskey:" + name, j.file("aes", confidentiality)}
	if command == "--sign" || command == "--verify" {
		keys = []string{command, "--hmackey:" + name, j.file("hmac", integrity)}
	}
	var complaint strings.Builder
	run := exec.CommandContext(j.Context(), "xmlsec1", append(append(keys, options...), j.file("document.xml", document))...)
	run.Stderr = &complaint
	output, err := run.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, &complaint)
	}
	return output, nil
}

func (j judge) run(command string, document []byte, options ...string) []byte {
	j.Helper()
	output, err := j.try(command, document, options...)
	require.NoError(j, err)
	return output
}

func TestXmlsecOpensWhatWeSeal(t *testing.T) {
	j := newJudge(t)
	short := part(mcpttinfo.ContentType, mcpttinfo.Info{RequestURI: group, Alert: mcpttinfo.True, ClientID: "a < b & c"}.Marshal())
	clear := multipart.Parts{short, position}
	sealed := mustSeal(t, hop(true, true), clear...)
	for i, p := range sealed[:2] {
		verify := func(content []byte) error {
			_, err := j.try("--verify", sealed[2].Content, "--url-map:cid:"+p.ID, j.file("part", content), "--node-xpath", fmt.Sprintf("/*/*[%d]", i+1))
			return err
		}
		require.NoError(t, verify(p.Content))
		require.Error(t, verify(append([]byte(" "), p.Content...)))
		for range strings.Count(string(p.Content), "<EncryptedData") {
			p.Content = j.run("--decrypt", p.Content)
		}
		require.Equal(t, meaning(t, clear[i]), meaning(t, edit(p, ` type="Encrypted"`, "")))
	}
}

func TestWeOpenWhatXmlsecSeals(t *testing.T) {
	j := newJudge(t)
	name := encode(key.ID.Bytes())
	template := `<e:EncryptedData xmlns:e="` + encryptionNamespace + `" Type="` + encryptionNamespace + `Content"><e:EncryptionMethod Algorithm="` + aes128GCM +
		`"/><KeyInfo xmlns="` + signatureNamespace + `"><KeyName>` + name + `</KeyName></KeyInfo><e:CipherData><e:CipherValue/></e:CipherData></e:EncryptedData>`
	body := multipart.Part{Type: info.Type, ID: "info@example.org"}
	body.Content = j.run("--encrypt", []byte(template), "--xml-data", j.file("clear.xml", info.Content), "--node-name", "urn:3gpp:ns:mcpttInfo:1.0:mcptt-request-uri")
	require.Contains(t, string(body.Content), "CipherValue")

	// The prefix, the unused namespace and the white space make the two canonical forms differ.
	for _, form := range []string{inclusive, exclusive} {
		template := `<signatures xmlns="` + documentNamespace + `" xmlns:unused="urn:unused" xmlns:ds="` + signatureNamespace + `">
			<ds:Signature><ds:SignedInfo> <!-- a comment -->
				<ds:CanonicalizationMethod Algorithm="` + form + `"/><ds:SignatureMethod Algorithm='` + hmacSHA256 + `'/>
				<ds:Reference URI="cid:info@example.org" Id="r"><ds:DigestMethod Algorithm="` + digestSHA256 + `"/><ds:DigestValue/></ds:Reference>
			</ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo><ds:KeyName>` + name + `</ds:KeyName></ds:KeyInfo></ds:Signature></signatures>`
		signature := j.run("--sign", []byte(template), "--url-map:cid:info@example.org", j.file("part", body.Content))
		opened, err := hop(true, true).Open(multipart.Parts{body, part(SignatureType, signature)})
		require.NoError(t, err, form)
		require.Equal(t, meaning(t, info), meaning(t, opened[0]))
	}
}
