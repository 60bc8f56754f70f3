package media

import (
	"bytes"
	"net/netip"
	"slices"
	"time"
)

const (
	backlogSize = 64
	// backlogAge is the most delay that kept speech can add. Anything older is no longer worth hearing.
	backlogAge = 1200 * time.Millisecond
)

type keptDatagram struct {
	data    []byte
	from    netip.AddrPort
	arrived time.Time
}

// backlog keeps the latest datagrams that came before anyone could take them.
type backlog []keptDatagram

func (b *backlog) keep(data []byte, from netip.AddrPort, now time.Time, drop func(string)) {
	if len(*b) == backlogSize {
		*b = slices.Delete(*b, 0, 1)
		drop(DropBacklog)
	}
	*b = append(*b, keptDatagram{bytes.Clone(data), from, now})
}

// take empties the backlog and returns what is still fresh.
func (b *backlog) take(now time.Time, drop func(string)) []keptDatagram {
	kept := *b
	*b = nil
	for len(kept) > 0 && now.Sub(kept[0].arrived) > backlogAge {
		kept = kept[1:]
		drop(DropBacklog)
	}
	return kept
}
