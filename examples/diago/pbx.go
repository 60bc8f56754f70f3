package main

import (
	"log"
	"net"
	"strconv"

	"github.com/emiago/diago"
	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// pbx is the program as it was before MCPTT, except that it does not call ListenAndServe.
type pbx struct {
	diago  *diago.Diago
	phones registrar
}

func newPBX(config gatewayconfig.SIP) (*sipgo.Server, error) {
	ua, err := sipgo.NewUA()
	if err != nil {
		return nil, err
	}
	server, err := sipgo.NewServer(ua)
	if err != nil {
		return nil, err
	}
	options := []diago.DiagoOption{diago.WithServer(server)}
	for _, listen := range config.Listen {
		transport := diago.Transport{Transport: listen.Transport, BindHost: listen.Host, BindPort: listen.Port, ExternalHost: config.Advertise}
		if host, port, err := net.SplitHostPort(config.Advertise); err == nil {
			transport.ExternalHost = host
			transport.ExternalPort, _ = strconv.Atoi(port) // The configuration has checked it.
		}
		transport.RewriteContact = true // Reach a phone where it was heard from, whatever its Contact says.
		options = append(options, diago.WithTransport(transport))
	}
	p := &pbx{diago: diago.NewDiago(ua, options...), phones: registrar{phones: map[string]phone{}}}
	server.OnRegister(p.phones.register)
	p.diago.HandleFunc(func(call *diago.DialogServerSession) {
		if err := p.serve(call); err != nil {
			log.Printf("call to %s: %v", call.ToUser(), err)
		}
	})
	return server, nil
}

// serve returns when the call is over. diago then hangs up.
func (p *pbx) serve(call *diago.DialogServerSession) error {
	name := call.InviteRequest.Recipient.User
	callee, registered := p.phones.find(name)
	if name != "echo" && !registered {
		return call.Respond(sip.StatusNotFound, "Not Found", nil)
	}
	media, err := call.Answer(diago.AnswerOptions{})
	if err != nil {
		return err
	}
	defer media.Close()
	if name == "echo" {
		return media.Echo()
	}
	return p.connect(call, media, callee)
}

func (p *pbx) connect(call *diago.DialogServerSession, media *diago.DialogMedia, callee sip.Uri) error {
	bridge := diago.NewBridge()
	if err := bridge.AddDialogMedia(media); err != nil {
		return err
	}
	leg, legMedia, err := p.diago.InviteBridge(call.Context(), callee, &bridge, diago.InviteOptions{})
	if err != nil {
		return err
	}
	defer leg.Close()
	defer legMedia.Close()
	select {
	case <-call.Context().Done():
		return leg.Hangup(leg.Context())
	case <-leg.Context().Done():
		return nil
	}
}
