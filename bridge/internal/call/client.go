package call

import (
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// Client is something of a user's that takes calls and news: a console, a radio's
// pre-established session, or the registration of the user's radios.
type Client interface {
	Presence() Presence
	Notify(Event)
	// LegFor offers a leg for an incoming call, refuses the call, or returns two nils to leave it to others.
	LegFor(*Call, Pass) (Leg, *mcptt.Refusal)
	// Reconfigure applies a reload.
	Reconfigure()
	// Close ends the client and its calls.
	Close(mcptt.EndCause)
}

// Presence is what a client adds to the state of its user.
type Presence struct {
	Connected   bool // It holds pre-established sessions.
	Registered  bool
	AnswerMode  mcptt.AnswerMode
	AccessToken gatewayconfig.Secret
	Groups      map[string][]string // Those to affiliate to, by client ID.

	// Shares means that it is in the user's calls beside their other clients.
	Shares bool
	// Silent means that it has failed to respond, and has shown no life since.
	Silent bool
	// Since is when it connected or registered.
	Since time.Time
}

// Pass is a round in the search for an incoming call's leg. In each round all of
// the user's clients are asked, the most recent first.
type Pass int

// The passes, in order.
const (
	// PassDuplicate lets a client refuse a call that it is in already.
	PassDuplicate Pass = iota
	// PassIdle takes a session that is not in use.
	PassIdle
	// PassSoonFree takes a session that is being released.
	PassSoonFree
	// PassPreempt ends a less urgent call.
	PassPreempt
	// PassNewDialog invites a radio.
	PassNewDialog
	// PassRefusal lets a client say why it could not have taken the call.
	PassRefusal
	passes
)

// Leg is a client's side of a call: a console's line, a radio's pre-established
// session, or a radio's on-demand dialog.
type Leg interface {
	// Name identifies the leg in logs and records.
	Name() string
	Client() Client
	Capabilities() Capabilities

	// Present offers the client an incoming call, or one that runs already.
	Present(*Call)
	// Overdue says that the client has not responded to that in time.
	Overdue()
	// Answered says that the user is in the call on another leg.
	Answered()
	// Progress and Connect follow an outgoing call.
	Progress(provisional *sipua.Message)
	Connect(signalling.Acceptance)
	// Update tells the client that the call's urgency has changed.
	Update(UrgencyChange)
	// FloorDeclined tells the client that the call has no floor control after all.
	FloorDeclined()
	// Release frees the leg of a call that has ended, or goes on without it.
	Release(*Call, mcptt.EndCause)
	// Abort ends the leg after a panic.
	Abort()

	SendControl(packet []byte)
	// Speaker is where the client hears the call, or nil.
	Speaker() media.Sink
	Microphone() *media.Source
	// RouteMicrophone sends the client's speech where it may go now.
	RouteMicrophone()
	// Speech is the leg's own RTP port. It is nil where the client's legs share a connection.
	Speech() *media.Speech
}

// Capabilities are what a leg's client speaks and asks for.
type Capabilities struct {
	Format codec.Format
	Floor  sdp.Floor
	// Native is set for a client that speaks the 3GPP protocols itself, in the user's dialect.
	Native bool
}

// Multicast lets a call reach its client over a shared bearer.
type Multicast interface {
	// Update follows the start and the end of the radio's part in the call.
	Update()
	// Sink is where the call's speech goes in place of the leg, or nil.
	Sink() media.Sink
	// Carries reports whether the bearer has taken a floor message in place of the leg.
	Carries(floor.Message) bool
}
