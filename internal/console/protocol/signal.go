package protocol

import "cmp"

// Signal is a message on the WebSocket: a Hello, Answer or Bye.
type Signal interface{ signalType() string }

// Hello is the client's first message.
type Hello struct {
	Protocol int    `json:"protocol"`
	Token    string `json:"token"`
	Offer    string `json:"offer"`
	Copies   bool   `json:"copies,omitempty"`
}

// Answer carries the gateway's SDP.
type Answer struct {
	SDP string `json:"sdp"`
}

// Bye is the gateway's last message.
type Bye struct {
	Error *Error `json:"error,omitempty"`
}

func (Hello) signalType() string  { return "hello" }
func (Answer) signalType() string { return "answer" }
func (Bye) signalType() string    { return "bye" }

var signals = map[string]func([]byte) (Signal, error){
	"hello":  decodeAs[Signal, Hello],
	"answer": decodeAs[Signal, Answer],
	"bye":    decodeAs[Signal, Bye],
}

// EncodeSignal returns the JSON text of a WebSocket message.
func EncodeSignal(s Signal) []byte { return encode(envelope{Type: s.signalType()}, s) }

// DecodeSignal reads a WebSocket message. One of an unknown type gives nil and
// no error.
func DecodeSignal(data []byte) (Signal, error) { return decodeByType(data, signals) }

// DecodeHello reads and checks a client's first message. A failure is an *Error.
func DecodeHello(data []byte) (Hello, error) {
	// The version comes first: another one may give the members other shapes.
	var head struct {
		Type     string `json:"type"`
		Protocol int    `json:"protocol"`
	}
	if err := unmarshal(data, &head); err != nil {
		return Hello{}, err
	}
	if head.Type != "hello" {
		return Hello{}, badRequest(`the first message has type %.40q; it must be "hello"`, head.Type)
	}
	if head.Protocol != Version {
		return Hello{}, Errorf(CodeUnsupportedProtocol,
			"the client speaks protocol %d and this gateway speaks %d", head.Protocol, Version)
	}
	var hello Hello
	if err := unmarshal(data, &hello); err != nil {
		return Hello{}, err
	}
	return hello, required("offer", hello.Offer)
}

// DecodeSignIn reads and checks the body of a sign-in. A failure is an *Error.
func DecodeSignIn(data []byte) (SignIn, error) {
	var body SignIn
	if err := unmarshal(data, &body); err != nil {
		return SignIn{}, err
	}
	return body, cmp.Or(required("user", body.User), required("password", body.Password))
}
