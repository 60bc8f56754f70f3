package keys_test

import (
	"encoding/base64"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	mikeySender    = "sip:radio1@example.org"
	mikeyRecipient = "sip:dispatcher1@example.org"
)

func mikeyDecode(t *testing.T, dir string, message []byte) (string, error) {
	file := filepath.Join(t.TempDir(), "message.txt")
	require.NoError(t, os.WriteFile(file, base64.StdEncoding.AppendEncode(nil, message), 0o600))
	out, err := exec.CommandContext(t.Context(), rig.Binary(t), "decode", "--keys", dir, file).CombinedOutput()
	return string(out), err
}

func TestKeyMessagesOpenWhateverTheKMSsFormOfIdentity(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	for _, form := range []mikey.IDForm{mikey.Base64ID, mikey.HexID} {
		t.Run(form.String(), func(t *testing.T) {
			t.Parallel()
			keys := keystest.NewDomain(t, keystest.KMS, keystest.Period, time.Now().Add(-time.Hour))
			domain := keys.Public()
			domain.Form = form
			ksak, z := keys.Authority.Reveal()
			var err error
			keys.Authority, err = mikey.AuthorityOf(domain, ksak, z)
			require.NoError(t, err)

			key, message := keys.SealWith(mikeySender, mikey.Sealing{Purpose: mikey.GMK, To: mikeyRecipient, Hide: true})
			out, err := mikeyDecode(t, keys.Dir(mikeyRecipient), message)
			require.NoError(t, err, out)
			require.Contains(t, out, key.ID.String())
			require.NotContains(t, out, hex.EncodeToString(key.Secret()))
		})
	}
}

func TestAKeyMessageWithACopyForItsSenderOpensUnlessAltered(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	keys := keystest.Domain(t)
	dir := keys.Dir(mikeyRecipient)
	_, message := keys.SealWith(mikeySender, mikey.Sealing{Purpose: mikey.PCK, To: mikeyRecipient, ToSelf: true})
	out, err := mikeyDecode(t, dir, message)
	require.NoError(t, err, out)

	const inRand = 30
	message[inRand] ^= 1
	out, err = mikeyDecode(t, dir, message)
	require.Error(t, err)
	require.Contains(t, out, "the signature does not match")
}
