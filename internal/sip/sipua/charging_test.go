package sipua

import (
	"testing"

	"github.com/stretchr/testify/require"
)

const peerVector = `P-Charging-Vector: icid-value="a;b";icid-generated-at=192.0.2.9;ORIG-IOI=ims.example.org`

func TestChargingVectorIsReturned(t *testing.T) {
	onBench(t, func(b *bench) {
		for line, want := range map[string]string{
			peerVector: `icid-value="a;b";ORIG-IOI=ims.example.org`, "P-Charging-Vector: orig-ioi=x": "", peerContact: "",
		} {
			b.stranger().send("INVITE", line)
			in := b.lastRequest()
			b.do(func() {
				in.Respond(Response{Status: 180})
				in.Reject(486, "")
			})
			for _, o := range b.expectAll("180", "486") {
				require.Equal(b, want, o.Header(chargingVector))
			}
		}
	})
}

func TestDialogKeepsItsChargingIdentifier(t *testing.T) {
	onBench(t, func(b *bench) {
		callee, _ := b.called(peerVector)
		caller, _ := b.calling(peerVector)
		plain, _ := b.called()
		for d, want := range map[*Dialog][]string{callee: {`icid-value="a;b"`}, caller: {`icid-value="a;b"`}, plain: nil} {
			b.do(func() { d.Bye(0) })
			require.Equal(b, want, b.expect("BYE").Headers(chargingVector))
		}
	})
}
