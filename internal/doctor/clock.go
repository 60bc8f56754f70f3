package doctor

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"
)

// maxSkew is well within what tokens, TURN credentials and key messages bear.
const maxSkew = 30 * time.Second

// dates holds how far each server's clock is ahead of ours. It is safe for concurrent use.
type dates struct {
	mu    sync.Mutex
	ahead map[string]time.Duration
}

// add takes the Date header of a response that has just come. The time in flight counts for the clocks.
func (d *dates) add(server, header string, sent time.Time) {
	theirs, err := http.ParseTime(header)
	if err != nil {
		return
	}
	ahead := max(time.Until(theirs), 0) + min(theirs.Add(time.Second).Sub(sent), 0)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ahead == nil {
		d.ahead = map[string]time.Duration{}
	}
	d.ahead[server] = ahead
}

func (e *exam) checkClock(context.Context) (list []Finding) {
	switch inSync, err := e.clockInSync(); {
	case err != nil:
		list = subject("").notTested("the system does not say whether its clock is synchronised: " + err.Error())
	case inSync:
		list = subject("").ok("the system keeps it synchronised")
	default:
		list = subject("").note("nothing keeps it synchronised, and tokens, certificates and keys depend on it", "run chrony or systemd-timesyncd")
	}
	e.dates.mu.Lock()
	defer e.dates.mu.Unlock()
	for _, server := range slices.Sorted(maps.Keys(e.dates.ahead)) {
		ahead, way := e.dates.ahead[server].Round(time.Second), "ahead of"
		if ahead < 0 {
			way = "behind"
		}
		if ahead.Abs() > maxSkew {
			list = append(list, subject(server).fault(fmt.Sprintf("its clock is %s %s this machine's", ahead.Abs(), way), "synchronise both, as with chrony or systemd-timesyncd")...)
		} else {
			list = append(list, subject(server).ok("its clock agrees with this machine's")...)
		}
	}
	return list
}
