//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	hostprocess "github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

const (
	reloadScenario  = "reload"
	usersPerConsole = 200
	// Each user is in two groups of this size.
	groupSize = 50
	// leastUsers fill a profile's directory, so that one more changes none.
	leastUsers = 1000
)

// siteConfig has both plugins read one directory, and leaves everything that it can at its default.
const siteConfig = `version: 1
sip:
  listen: [udp://%[1]s]
admin:
  listen: %[2]s
plugins:
  - name: participating
    config:
      uri: sip:part@pf.example.org
      state_dir: state
      directory: users.csv
      upstream: {uri: "sip:ctrl@cf.example.org", next_hop: "udp://%[1]s"}
      media: {address: 127.0.0.1, ports: 12000-21999}
      console: {listen: "%[3]s", webrtc: "127.0.0.1:8189"}
  - name: controlling
    config:
      uri: sip:ctrl@cf.example.org
      state_dir: state
      directory: users.csv
      participating: [{uri: "sip:part@pf.example.org", next_hop: "udp://%[1]s"}]
      media: {address: 127.0.0.1, ports: 22000-31999}
`

// site is a gateway that hosts its own calls, for the users of a CSV file. The first
// of them are the askers, each with a chat group of their own, and the consoles follow.
type site struct {
	*gateway
	size      int
	firstName string // Of the first two users, one of whom is in every other user's profile.
	startedIn time.Duration
	profiles  atomic.Int64 // How many the consoles have been sent.
}

func ownGroup(asker int) string { return fmt.Sprintf("sip:own-%d@example.org", asker) }

func (s *site) writeUsers() error {
	text, groups := []byte("id,name,groups,tokens,group_type\n"), s.trial.listeners*usersPerConsole/groupSize
	for n := range s.size {
		id, name, more, token := userID(int64(n)), "Renée", "", ""
		if n < 2 {
			name = s.firstName
		}
		if n < askers {
			more, text = ";"+ownGroup(n), fmt.Appendf(text, "%s,,,,chat\n", ownGroup(n))
		}
		if n < askers+s.trial.listeners {
			token = fmt.Sprintf("%x", sha256.Sum256([]byte(s.token(id))))
		}
		text = fmt.Appendf(text, "%s,%s Müller %d,station-%d;crew-%d%s,%s,\n", id, name, n, n%groups, n/groupSize, more, token)
	}
	return os.WriteFile(filepath.Join(s.trial.folder, "users.csv"), text, 0o600)
}

func startSite(ctx context.Context, t *trial) error {
	t.listeners = max(t.listeners, leastUsers/usersPerConsole)
	s := &site{gateway: &gateway{trial: t, secret: rand.Text()}, size: t.listeners * usersPerConsole, firstName: "Ann"}
	t.subject = s
	if err := s.writeUsers(); err != nil {
		return err
	}
	began := time.Now()
	err := t.runGateway(ctx, fmt.Appendf(nil, siteConfig, gatewaySIP, adminAddress, consoleAddress))
	s.startedIn = time.Since(began)
	return err
}

func (s *site) connectConsoles(ctx context.Context) error {
	var dials errgroup.Group
	dials.SetLimit(connectingAtOnce)
	for n := range s.trial.listeners {
		dials.Go(func() error {
			c, err := consoleclient.Dial(ctx, consoleclient.Options{
				URL: "http://" + consoleAddress + "/", Token: s.token(userID(int64(askers + n))), Lines: 5,
				OnEvent: func(_ *consoleclient.Client, event consoleclient.Event) {
					if _, ok := event.(protocol.ProfileChanged); ok {
						s.profiles.Add(1)
					}
				},
			})
			if err == nil {
				s.trial.atEnd(c.Close)
			}
			return err
		})
	}
	return dials.Wait()
}

// reload measures a start, and then the worst floor round trip without a reload and with each of two.
func reload(ctx context.Context, t *trial) (figures, error) {
	s, ok := t.subject.(*site)
	if !ok {
		return nil, errors.New("only a site reloads")
	}
	if err := s.connectConsoles(ctx); err != nil {
		return nil, err
	}
	watch, err := startFloorWatch(ctx, s.secret)
	if err != nil {
		return nil, err
	}
	defer watch.stop()
	defer holdCollector()()
	if err := sleep(ctx, t.Window/2); err != nil {
		return nil, err
	}
	defer t.profile()()
	measured := figures{startTime: s.startedIn.Seconds()}
	if measured[worstIdle], err = watch.worstDuring(func() error { return sleep(ctx, t.Window) }); err != nil {
		return nil, err
	}
	s.size++
	if measured[worstAdded], measured[reloadAdded], err = s.timeReload(ctx, watch, 0); err != nil {
		return nil, fmt.Errorf("adding a user: %w", err)
	}
	s.firstName = "Anne"
	if measured[worstAll], measured[reloadAll], err = s.timeReload(ctx, watch, t.listeners); err != nil {
		return nil, fmt.Errorf("changing every profile: %w", err)
	}
	return measured, nil
}

// timeReload watches the floor for half a window longer than the reload takes, since its garbage is returned afterwards.
func (s *site) timeReload(ctx context.Context, watch *floorWatch, profiles int) (worstMS, seconds float64, err error) {
	if err := s.writeUsers(); err != nil {
		return 0, 0, err
	}
	worstMS, err = watch.worstDuring(func() error {
		began := time.Now()
		result, err := hostprocess.RequestReload(ctx, adminAddress, "", "")
		if seconds = time.Since(began).Seconds(); err != nil {
			return err
		} else if result.Outcome != hostprocess.ReloadApplied {
			return fmt.Errorf("%s: %v", result.Message, result.Errors)
		}
		return sleep(ctx, s.trial.Window/2)
	})
	if err != nil {
		return 0, 0, err
	}
	return worstMS, seconds, eventually(ctx, patience, func() error {
		if sent := s.profiles.Load(); sent != int64(profiles) {
			return fmt.Errorf("the consoles got %d profiles, and not %d", sent, profiles)
		}
		return nil
	})
}
