package bridge

import (
	"fmt"
	"time"
)

// outages lists the next hops and the servers that are down.
func (s status) outages() (list []string) {
	for _, hop := range s.NextHops {
		list = hop.AddProblem(list)
	}
	for _, server := range s.Servers {
		if server.State != "up" {
			list = append(list, fmt.Sprintf("server %s cannot be reached: %s", server.Server, server.State))
		}
	}
	return list
}

// openEmergencies lists those that have yet to reach a dispatcher or the server.
func (s status) openEmergencies() (list []string) {
	for _, e := range s.Emergencies {
		what := e.Type + " from " + e.User
		if e.Unread {
			what = "unreadable request, perhaps an emergency, from " + e.User
		}
		if e.Group != "" {
			what += " in " + e.Group
		}
		what += " at " + e.Since.Format(time.DateTime) + " UTC"
		switch {
		case e.AcknowledgedBy != "":
		case e.Overdue:
			list = append(list, what+" is overdue: no dispatcher has acknowledged it")
		default:
			list = append(list, what+" is not acknowledged yet")
		}
		if e.Unsent {
			list = append(list, what+" has not reached the server")
		}
	}
	return list
}
