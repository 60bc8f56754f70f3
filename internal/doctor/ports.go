package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

type listener struct{ key, network, address string }

func (e *exam) listeners() (list []listener) {
	for _, l := range e.config.SIP.Listen {
		network := "tcp"
		if l.Transport == "udp" {
			network = "udp"
		}
		list = append(list, listener{"sip.listen", network, l.Address()})
	}
	c := e.console
	list = append(list, listener{"admin.listen", "tcp", e.config.Admin.Listen},
		listener{"console.listen", "tcp", c.Listen}, listener{"console.webrtc", "udp", c.WebRTC}, listener{"console.ice_tcp", "tcp", c.ICETCP})
	if c.Certificate != nil {
		list = append(list, listener{"console.certificate.acme.http_listen", "tcp", c.Certificate.ACME.HTTPListen})
	}
	return slices.DeleteFunc(list, func(l listener) bool { return l.address == "" })
}

// bind opens a socket and closes it again.
func bind(network string, address netip.AddrPort) (err error) {
	var opened io.Closer
	if network == "udp" {
		opened, err = net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	} else {
		opened, err = net.ListenTCP(network, net.TCPAddrFromAddrPort(address))
	}
	if err != nil {
		return err
	}
	return opened.Close()
}

// canBind allows for a floating address, which a machine may bind before it has it.
func (m machine) canBind(address netip.Addr) bool {
	return m.isLocal(address) || address.IsValid() && bind("udp", netip.AddrPortFrom(address, 0)) == nil
}

func (e *exam) checkPorts(ctx context.Context) (list []Finding) {
	sockets := e.sockets()
	for _, l := range e.listeners() {
		list = append(list, e.checkListener(ctx, l, sockets)...)
	}
	if e.pf != nil {
		list = append(list, e.checkRange(gatewayconfig.ParticipatingPlugin, e.pf.Media, sockets)...)
	}
	if e.cf != nil {
		list = append(list, e.checkRange(gatewayconfig.ControllingPlugin, e.cf.Media, sockets)...)
	}
	return list
}

func (e *exam) checkListener(ctx context.Context, l listener, sockets []socket) []Finding {
	it := subject(fmt.Sprintf("%s %s (%s)", l.key, l.address, l.network))
	host, digits, _ := net.SplitHostPort(l.address)
	port, _ := strconv.ParseUint(digits, 10, 16) // The configuration is valid.
	address, r := netip.AddrPortFrom(e.bound(ctx, host), uint16(port)), e.running()
	if !address.Addr().IsUnspecified() && !e.canBind(address.Addr()) {
		return it.fault(host+" is not an address of this machine", "change it to 0.0.0.0, or to "+e.someAddress())
	}
	holding := slices.DeleteFunc(slices.Clone(sockets), func(s socket) bool {
		return s.network != l.network || s.address.Port() != address.Port() || !s.isOn(address.Addr())
	})
	if slices.ContainsFunc(holding, func(s socket) bool { return r.owns(s.holder) }) {
		return it.ok("the running gateway has it")
	}
	const remedy = "stop that program, or choose another port"
	err := bind(l.network, address)
	inUse := errors.Is(err, syscall.EADDRINUSE) || err != nil && len(holding) > 0
	switch {
	case err == nil && r.status != nil && r.status.Ready && l.key != "console.certificate.acme.http_listen":
		return it.note("it is free, so the running gateway does not use it", "restart the gateway to apply the file")
	case err == nil:
		return it.ok("free")
	case inUse && len(holding) > 0 && holding[0].holder != nil && e.seesGateway():
		name, _ := holding[0].holder.Comm() // It may have ended since.
		return it.fault(fmt.Sprintf("it is in use by %s, process %d", name, holding[0].holder.PID), remedy)
	case inUse && r.found():
		return it.notTested("it is in use, probably by the running gateway, but only root or the gateway's user can tell")
	case inUse:
		return it.fault("it is in use by another program", remedy)
	case errors.Is(err, syscall.EACCES):
		return it.note("this user may not open a port below 1024", "run the gateway as the packaged service, which may, or choose a higher port")
	}
	return it.fault(err.Error(), "choose another address")
}

// seesGateway is false if the gateway's process ID is that of another PID namespace.
func (e *exam) seesGateway() bool {
	r := e.running()
	if !r.found() {
		return true
	}
	p, err := e.process(r.pid)
	if err != nil {
		return false
	}
	words, _ := p.CmdLine()
	return slices.Contains(words, "run") || slices.Contains(words, "demo")
}

// checkRange looks for what takes media ports away. The gateway skips a port that is in use.
func (e *exam) checkRange(plugin string, media gatewayconfig.Media, sockets []socket) []Finding {
	it, ports, r := subject(fmt.Sprintf("%s.media.ports %s", plugin, media.Ports)), media.Ports, e.running()
	taken := map[uint16]bool{}
	for _, s := range sockets {
		foreign := !r.found() || s.holder != nil && !r.owns(s.holder) && e.seesGateway()
		if port := int(s.address.Port()); s.network == "udp" && port >= ports.First && port <= ports.Last && foreign && slices.ContainsFunc(media.Address, s.isOn) {
			taken[s.address.Port()] = true
		}
	}
	if size := ports.Last - ports.First + 1; 2*len(taken) > size {
		return it.fault(fmt.Sprintf("other programs have %d of these %d ports", len(taken), size), "choose another range")
	}
	var first, last int
	text, _ := os.ReadFile(filepath.Join(e.proc, "sys/net/ipv4/ip_local_port_range")) // Then there is nothing to scan.
	if _, err := fmt.Sscan(string(text), &first, &last); err != nil {
		return it.notTested("the system does not say which ports it gives to other programs")
	}
	if ports.First <= last && first <= ports.Last {
		return it.note(fmt.Sprintf("the system gives ports from %d to %d to any program, so some of these may be taken", first, last),
			"choose a range outside those, or list it in net.ipv4.ip_local_reserved_ports")
	}
	return it.ok(fmt.Sprintf("outside the system's ephemeral range, with %d in use by other programs", len(taken)))
}
