package soak

import (
	"encoding/json"
	"net/http"
	"sync/atomic"
	"time"
)

// reportInterval paces the readings, which all crews share.
const reportInterval = 50 * time.Millisecond

// report is the gateway's account of itself, from /readyz and /status.
type report struct {
	asked time.Time
	ready bool
	pids  map[string]int
	// whole means that both plugins gave their status.
	whole     bool
	hopFaults []string
	users     map[string]userReport
	groups    map[string]groupRow
	// These are the controlling plugin's.
	dialogs, ports int
}

type userReport struct {
	Consoles, Radios int
	BusyLines        []string
	Calls            []callRow
	// Hosted are the calls that the user has made.
	Hosted []callRow
	// Emergencies are those that the user has raised.
	Emergencies []emergencyRow
}

type callRow struct {
	Call, User, With, Caller, Urgency string
	Participants                      int
}

type emergencyRow struct {
	Emergency, Type, User, Group, State string
	AcknowledgedBy                      string `json:"acknowledged_by"`
}

type groupRow struct {
	Group, Interrupted string
	Alerts             int
}

// pluginStatus has the members of both plugins.
type pluginStatus struct {
	Users []struct {
		User     string
		Consoles int
		Radios   int `json:"radio_sessions"`
	}
	Lines       []struct{ User, State string }
	Calls       []callRow
	Emergencies []emergencyRow
	Groups      []groupRow
	Hops        []struct{ Fault, State string } `json:"next_hops"`
	Dialogs     int
	Ports       int `json:"media_ports"`
}

type getter func(path string) (status int, body string)

// readReports keeps the latest report at hand until stop is closed.
func readReports(get getter, latest *atomic.Pointer[report], stop <-chan struct{}) {
	for {
		latest.Store(readReport(get))
		select {
		case <-stop:
			return
		case <-time.After(reportInterval):
		}
	}
}

func readReport(get getter) *report {
	r := &report{asked: time.Now(), pids: map[string]int{}, users: map[string]userReport{}, groups: map[string]groupRow{}}
	code, _ := get("/readyz")
	r.ready = code == http.StatusOK
	var all struct {
		Plugins []struct {
			Name   string
			PID    int
			Status *pluginStatus
		}
	}
	_, text := get("/status")
	r.whole = json.Unmarshal([]byte(text), &all) == nil
	for _, p := range all.Plugins {
		if r.pids[p.Name] = p.PID; p.Status == nil {
			r.whole = false
		} else {
			r.add(p.Status)
		}
	}
	return r
}

func (r *report) add(s *pluginStatus) {
	change := func(id string, apply func(*userReport)) {
		u := r.users[id]
		apply(&u)
		r.users[id] = u
	}
	for _, row := range s.Users {
		change(row.User, func(u *userReport) { u.Consoles, u.Radios = row.Consoles, row.Radios })
	}
	for _, row := range s.Lines {
		if row.State != "not_in_use" {
			change(row.User, func(u *userReport) { u.BusyLines = append(u.BusyLines, row.State) })
		}
	}
	for _, row := range s.Calls {
		if row.Caller == "" {
			change(row.User, func(u *userReport) { u.Calls = append(u.Calls, row) })
		} else {
			change(row.Caller, func(u *userReport) { u.Hosted = append(u.Hosted, row) })
		}
	}
	for _, row := range s.Emergencies {
		change(row.User, func(u *userReport) { u.Emergencies = append(u.Emergencies, row) })
	}
	for _, row := range s.Groups {
		r.groups[row.Group] = row
	}
	for _, hop := range s.Hops {
		if hop.Fault != "" || hop.State != "" && hop.State != "up" {
			r.hopFaults = append(r.hopFaults, hop.Fault+hop.State)
		}
	}
	r.dialogs, r.ports = r.dialogs+s.Dialogs, r.ports+s.Ports
}
