package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// describe is the plugin's [function.DescribeFunc]. It reads no stranger's body.
func (b *bridge) describe(in *sipua.Incoming) (about failedcall.Call, isCall bool) {
	if !b.radios.AsksForCall(in) {
		return about, false
	}
	if sender := b.calls.UserOf(b.calls.Directory().User(in.Sender)); sender != nil {
		return b.radios.Unmade(sender, in), true
	}
	if in.Method == "INVITE" && b.servers.Trusts(in.Source.Addr()) && (fromFocus(in) || in.Cause == "") {
		return b.calls.Undelivered(in), true
	}
	return about, true
}
