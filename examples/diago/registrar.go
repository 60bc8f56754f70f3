package main

import (
	"log"
	"maps"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	maxPhones = 1000
	maxExpiry = 3600 // Seconds.
)

// registrar knows where each telephone is. It asks for no password, which a real one must.
type registrar struct {
	mu     sync.Mutex
	phones map[string]phone
}

type phone struct {
	uri     sip.Uri
	expires time.Time
}

func (r *registrar) register(request *sip.Request, tx sip.ServerTransaction) {
	response := sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil)
	if contact := request.Contact(); contact != nil && request.To() != nil {
		// A phone is called at its source and not at its Contact. That could name this port,
		// and the call would then reach the plugins from an address that they may trust.
		uri := sip.Uri{User: contact.Address.User, UriParams: sip.NewParams()}
		uri.Host, uri.Port, _ = sip.ParseAddr(request.Source()) // sipgo wrote it.
		uri.UriParams.Add("transport", sip.NetworkToLower(request.Transport()))
		seconds := expiry(request)
		if r.bind(request.To().Address.User, phone{uri, time.Now().Add(time.Duration(seconds) * time.Second)}) {
			bound := contact.Clone()
			bound.Params.Add("expires", strconv.Itoa(seconds))
			response.AppendHeader(bound)
		} else {
			response.StatusCode, response.Reason = sip.StatusServiceUnavailable, "Too Many Phones"
		}
	}
	if err := tx.Respond(response); err != nil {
		log.Print("REGISTER: ", err)
	}
}

func expiry(request *sip.Request) int {
	text, found := request.Contact().Params.Get("expires")
	if header := request.GetHeader("Expires"); !found && header != nil {
		text = header.Value()
	}
	seconds, err := strconv.Atoi(text)
	if err != nil {
		return maxExpiry
	}
	return min(max(seconds, 0), maxExpiry)
}

func (r *registrar) bind(name string, p phone) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.phones, func(other string, old phone) bool { return other == name || time.Now().After(old.expires) })
	if len(r.phones) == maxPhones {
		return false
	}
	r.phones[name] = p
	return true
}

func (r *registrar) find(name string) (sip.Uri, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := r.phones[name]
	return *p.uri.Clone(), time.Now().Before(p.expires)
}
