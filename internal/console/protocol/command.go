package protocol

// Kind is the kind of a call or a group.
type Kind string

// The kinds of call.
const (
	KindPrearranged Kind = "prearranged"
	KindChat        Kind = "chat"
	KindPrivate     Kind = "private"
)

// Urgency is how urgent a call is. A Call leaves it empty when it is normal.
type Urgency string

// The urgencies.
const (
	UrgencyNormal        Urgency = "normal"
	UrgencyImminentPeril Urgency = "imminent_peril"
	UrgencyEmergency     Urgency = "emergency"
)

// AnswerMode is how the called user should answer a private call.
type AnswerMode string

// The answer modes.
const (
	AnswerAutomatic AnswerMode = "automatic"
	AnswerManual    AnswerMode = "manual"
	AnswerForced    AnswerMode = "forced"
)

// Location is a position in degrees.
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// Request is a control message from the client. One with an ID gets a Reply.
type Request struct {
	ID      uint64
	Command Command
}

// Command is what a Request asks for: a StartCall, AnswerCall, DeclineCall,
// LeaveCall, UpgradeCall, SetAlert, Acknowledge, Transmit or Pong.
type Command interface {
	commandType() string
	validate() error
}

// StartCall starts or joins a call, or with Session rejoins one.
type StartCall struct {
	Kind          Kind       `json:"kind,omitempty"`
	Target        string     `json:"target,omitempty"`
	Session       string     `json:"session,omitempty"`
	ImplicitFloor bool       `json:"implicit_floor,omitempty"`
	FullDuplex    bool       `json:"full_duplex,omitempty"`
	Answer        AnswerMode `json:"answer,omitempty"`
	Urgency       Urgency    `json:"urgency,omitempty"`
	Broadcast     bool       `json:"broadcast,omitempty"`
}

// AnswerCall takes a call in StateIncoming.
type AnswerCall struct {
	Call uint64 `json:"call"`
}

// DeclineCall refuses a call in StateIncoming.
type DeclineCall struct {
	Call uint64 `json:"call"`
	// NoKey means that the client cannot use the call's key, and has not asked its user.
	NoKey bool `json:"no_key,omitempty"`
}

// LeaveCall leaves, hangs up or cancels a call.
type LeaveCall struct {
	Call uint64 `json:"call"`
}

// UpgradeCall raises the urgency of a call, or with UrgencyNormal cancels it.
type UpgradeCall struct {
	Call    uint64  `json:"call"`
	Urgency Urgency `json:"urgency"`
}

// SetAlert raises or cancels an emergency alert.
type SetAlert struct {
	Group    string    `json:"group"`
	Active   bool      `json:"active,omitempty"`
	Location *Location `json:"location,omitempty"`
	// User names whose alert to cancel, if another's.
	User string `json:"user,omitempty"`
}

// Acknowledge says that the dispatcher has seen an Emergency.
type Acknowledge struct {
	Emergency string `json:"emergency"`
}

// Transmit is the whole set of calls that the microphone should go to.
type Transmit struct {
	Calls []uint64 `json:"calls,omitempty"`
}

// Pong answers a Ping that has Reply.
type Pong struct{}

func (StartCall) commandType() string   { return "call" }
func (AnswerCall) commandType() string  { return "answer" }
func (DeclineCall) commandType() string { return "decline" }
func (LeaveCall) commandType() string   { return "leave" }
func (UpgradeCall) commandType() string { return "upgrade" }
func (SetAlert) commandType() string    { return "alert" }
func (Acknowledge) commandType() string { return "acknowledge" }
func (Transmit) commandType() string    { return "transmit" }
func (Pong) commandType() string        { return "pong" }

var commands = map[string]func([]byte) (Command, error){
	"call":        decodeAs[Command, StartCall],
	"answer":      decodeAs[Command, AnswerCall],
	"decline":     decodeAs[Command, DeclineCall],
	"leave":       decodeAs[Command, LeaveCall],
	"upgrade":     decodeAs[Command, UpgradeCall],
	"alert":       decodeAs[Command, SetAlert],
	"acknowledge": decodeAs[Command, Acknowledge],
	"transmit":    decodeAs[Command, Transmit],
	"pong":        decodeAs[Command, Pong],
}

// EncodeRequest returns the JSON text of a request.
func EncodeRequest(r Request) []byte {
	return encode(envelope{Type: r.Command.commandType(), ID: r.ID}, r.Command)
}

// DecodeRequest reads and checks a control message from a client. A failure is
// an *Error, and the Request then still has the ID if that was readable. A
// message of an unknown type gives a nil Command and no error.
func DecodeRequest(data []byte) (Request, error) {
	head, err := decodeEnvelope(data)
	request := Request{ID: head.ID}
	decode, known := commands[head.Type]
	if err != nil || !known {
		return request, err
	}
	command, err := decode(data)
	if err != nil {
		return request, err
	}
	if err := command.validate(); err != nil {
		return request, err
	}
	request.Command = command
	return request, nil
}
