package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// openCSKs reads what radios uploaded before a restart. The folder is made only when there is something to keep.
func (b *bridge) openCSKs(config *gatewayconfig.Participating) {
	dir, err := auth.StateDir(config)
	if err != nil && config.Keys.Enabled() {
		b.Log.Warn("there is no folder for radios' CSKs, so after a restart their alerts would be refused; set state_dir", "error", err)
	}
	var stored map[string]csk.Stored
	b.csks, stored = state.Open[csk.Stored](state.Options{Dir: dir, Name: csk.Format, Version: csk.Version, Log: b.Log, Drop: b.Drop})
	b.radios.KeepKeys(b.csks, stored)
}

// diskProblems names each fault once, since the journals share a folder. It may wait for the disk.
func (b *bridge) diskProblems() (list []string) {
	if b.ledger != nil {
		list = b.ledger.Problems()
	}
	if list == nil && b.Keys.Enabled() {
		list = b.csks.Problems()
	}
	return list
}
