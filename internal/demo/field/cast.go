package field

import (
	"embed"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// ID returns the URI of a user, group or service of the demo.
func ID(name string) string { return "sip:" + name + "@demo.example" }

// Group is a group of the demo.
type Group struct {
	ID, Name, Type string
	// Protect has the members encrypt their speech under the group's GMK.
	Protect bool
}

// Groups are all the dispatchers' groups. The last two are left for them to talk in.
var Groups = []Group{
	{ID("fire"), "Fire", mcpttinfo.Prearranged, false},
	{ID("medical"), "Medical", mcpttinfo.Prearranged, true},
	{ID("police"), "Police", mcpttinfo.Prearranged, false},
	{ID("operations"), "Operations", mcpttinfo.Chat, false},
	{ID("training"), "Training", mcpttinfo.Prearranged, false},
}

// Unit is a radio in the field. Its clips are named after its login.
type Unit struct {
	Login, Name, Group string
	// firstReport is how long after a dispatcher's sign-in it calls. With zero it only
	// listens to its group.
	firstReport time.Duration
	// distress is where it has an emergency now and then, if it has.
	distress *mcptt.Location
}

// Units are the radios. Their reports are staggered so that each can be heard and answered.
var Units = []Unit{
	{Login: "engine-1", Name: "Engine 1", Group: ID("fire"), firstReport: time.Second},
	{Login: "ambulance-7", Name: "Ambulance 7", Group: ID("medical"), firstReport: 8 * time.Second},
	{
		Login: "patrol-4", Name: "Patrol 4", Group: ID("police"), firstReport: 14 * time.Second,
		distress: &mcptt.Location{Latitude: 48.1374, Longitude: 11.5755, Emergency: true},
	},
	{Login: "workshop", Name: "Workshop", Group: ID("training")},
}

// The timing of the play.
const (
	reportEvery    = 30 * time.Second
	replyAfter     = 700 * time.Millisecond
	roomToTalk     = 5 * time.Second // No report comes this soon after anyone has spoken.
	ringFor        = time.Second
	firstEmergency = 20 * time.Second
	emergencyLasts = 30 * time.Second
	emergencyEvery = 4 * time.Minute
	retryAfter     = 500 * time.Millisecond
)

//go:generate go run clips/generate.go

//go:embed clips/*.frames
var clips embed.FS

// frames returns what a unit says for a cue, as Opus packets of 20 ms. A file holds each
// packet behind one octet of length.
func frames(login, cue string) (packets [][]byte) {
	data, _ := clips.ReadFile("clips/" + login + "." + cue + ".frames") // No clip, nothing to say.
	for len(data) > 0 {
		end := 1 + int(data[0])
		packets, data = append(packets, data[1:end]), data[end:]
	}
	return packets
}
