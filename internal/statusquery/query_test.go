package statusquery

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/metadata"
)

func TestFindTakesWhatOneWouldType(t *testing.T) {
	const ann, engine1, engine10 = "sip:ann@x.org", "sip:e1@x.org", "sip:e10@x.org"
	entries := []Names{{ID: ann, PublicID: "sip:+4712@ims.org", Login: "asmith", Name: "Smith, Änn"}, {ID: engine1, Name: "Engine 1"}, {ID: engine10, Name: "Old Engine 1"}}
	for typed, want := range map[string][]string{
		ann: {ann}, "ANN": {ann}, "ann@x.org": {ann}, "+4712": {ann}, "asmith": {ann}, "smith": {ann}, "änn": {ann},
		"e1": {engine1}, "engine 1": {engine1}, "engine": {engine1, engine10}, "an": nil, "x.org": nil, "": nil,
	} {
		term := Term{Typed: typed}
		Find(&term, entries, func(n *Names) Names { return *n })
		require.Equal(t, want, term.IDs, typed)
	}
}

func TestAQueryReachesThePlugin(t *testing.T) {
	q := Query{User: Term{Typed: "Änn", IDs: []string{"sip:ann@x.org"}}, Brief: true}
	sent, _ := metadata.FromOutgoingContext(q.Attach(t.Context()))
	require.Equal(t, q, From(metadata.NewIncomingContext(t.Context(), sent)))
	require.Zero(t, From(t.Context()))
}
