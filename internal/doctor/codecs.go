package doctor

import (
	"context"
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// codecsInUse are those that meet in the participating function. It transcodes only if there are several.
func (e *exam) codecsInUse() (inUse []codec.Name) {
	use := func(name string) {
		if name != "" && !slices.Contains(inUse, codec.Name(name)) {
			inUse = append(inUse, codec.Name(name))
		}
	}
	pf := e.pf
	hosted := e.cf != nil && e.cf.URI == pf.Upstream.URI
	if e.console.Enabled() {
		use(string(codec.Opus))
	}
	elsewhere := func(g gatewayconfig.Group) bool { return g.Upstream != nil && g.Upstream.URI != pf.Upstream.URI }
	if !hosted || e.hasRadios() || slices.ContainsFunc(pf.Groups, elsewhere) {
		// Every MCPTT client and server has AMR-WB (TS 26.179 §4.1).
		use(pf.Media.Codecs[max(0, slices.Index(pf.Media.Codecs, string(codec.AMRWB)))])
	}
	if len(pf.MBMS.Bearers) > 0 {
		use(string(codec.AMRWB))
	}
	if hosted {
		if !slices.ContainsFunc(inUse, func(name codec.Name) bool { return slices.Contains(e.cf.Media.Codecs, string(name)) }) {
			use(e.cf.Media.Codecs[0])
		}
		for _, g := range e.cf.Groups {
			use(g.Codec)
		}
	}
	return inUse
}

func (e *exam) checkCodecs(context.Context) (list []Finding) {
	if e.pf == nil {
		return nil
	}
	inUse := e.codecsInUse()
	if len(inUse) < 2 {
		return subject("").ok("no library is needed, since nothing is transcoded")
	}
	for _, library := range e.missingCodecs() {
		if slices.Contains(inUse, library.Codec) {
			list = append(list, subject(library.File).fault(
				fmt.Sprintf("it is missing, so calls that go between %s get 488", listed(inUse)), "install the package "+library.Package+", and restart the gateway")...)
		}
	}
	if list == nil {
		return subject(listed(inUse)).ok("the libraries are installed")
	}
	return list
}
