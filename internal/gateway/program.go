package gateway

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// checkProgram finds what would stop a plugin's launch, without running it. The host checks again when it does.
func (g *Gateway) checkProgram(p gatewayconfig.Plugin) error {
	command, err := g.commandOf(p)
	if err != nil {
		return err
	}
	path, err := exec.LookPath(command[0])
	if err == nil && p.SHA256 != "" {
		err = checkSum(path, p.SHA256)
	}
	if err != nil {
		return fmt.Errorf("plugin %s: %w", p.Name, err)
	}
	return nil
}

func checkSum(path, pinned string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil {
		return err
	}
	if !strings.EqualFold(hex.EncodeToString(sum.Sum(nil)), pinned) {
		return fmt.Errorf("%s does not have the pinned SHA-256 checksum; if you changed it, pin what sha256sum prints", path)
	}
	return nil
}
