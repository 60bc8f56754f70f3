package accounts

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

const bobID = "sip:bob@example.org"

func bobWith(hash string) *gatewayconfig.User {
	return &gatewayconfig.User{ID: bobID, PasswordHash: gatewayconfig.NewSecret(hash)}
}

// openAt returns a store, and its clock.
func openAt(t *testing.T) (*Store, *time.Time) {
	s, now := Open(filepath.Join(t.TempDir(), "state", "accounts")), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	s.now = func() time.Time { return now }
	return s, &now
}

func invite(t *testing.T, s *Store, user *gatewayconfig.User) string {
	t.Helper()
	token, err := s.Invite(user, time.Hour)
	require.NoError(t, err)
	return token
}

// setOwn gives a user a password, and returns its hash.
func setOwn(t *testing.T, s *Store, user *gatewayconfig.User) string {
	t.Helper()
	own, err := s.Redeem(invite(t, s, user), user, password.Unmatchable())
	require.NoError(t, err)
	return own.Hash
}

func inForce(t *testing.T, s *Store, user *gatewayconfig.User) string {
	t.Helper()
	current, err := s.Password(user)
	require.NoError(t, err)
	return current.Hash
}

func refusal(s *Store, user *gatewayconfig.User, token string) error {
	_, _, err := s.Invitation(token, func(string) *gatewayconfig.User { return user })
	return err
}

func TestAnInvitationWorksOnceUntilItExpiresOrIsReplaced(t *testing.T) {
	s, now := openAt(t)
	bob := bobWith("configured")
	replaced, token := invite(t, s, bob), invite(t, s, bob)
	require.ErrorIs(t, refusal(s, bob, replaced), ErrUnknown)
	require.NoError(t, refusal(s, bob, token))
	require.Equal(t, "configured", inForce(t, s, bob))
	state, err := s.State(bob)
	require.NoError(t, err)
	require.Equal(t, State{InvitedUntil: now.Add(time.Hour)}, state)
	stored, err := os.ReadFile(s.path(keyOf(bobID) + recordSuffix))
	require.NoError(t, err)
	require.NotContains(t, string(stored), token[2*keySize:])

	_, err = s.Redeem(token, &gatewayconfig.User{ID: "sip:carol@example.org"}, password.Unmatchable())
	require.ErrorIs(t, err, ErrUnknown)
	own, err := s.Redeem(token, bob, password.Unmatchable())
	require.NoError(t, err)
	require.ErrorIs(t, refusal(s, bob, token), ErrUsed)

	token = invite(t, s, bob)
	*now = now.Add(time.Hour)
	_, err = s.Redeem(token, bob, password.Unmatchable())
	require.ErrorIs(t, err, ErrExpired)
	require.Equal(t, own.Hash, inForce(t, s, bob))
	state, err = s.State(bob)
	require.NoError(t, err)
	require.Equal(t, State{OwnPassword: true}, state)
}

func TestOfManyNodesOneRedeems(t *testing.T) {
	dir := t.TempDir()
	token := invite(t, Open(dir), bobWith(""))
	var redeemed atomic.Int32
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			if _, err := Open(dir).Redeem(token, bobWith(""), password.Unmatchable()); err == nil {
				redeemed.Add(1)
			} else {
				assert.ErrorIs(t, err, ErrUsed)
			}
		})
	}
	all.Wait()
	require.EqualValues(t, 1, redeemed.Load())
}

func TestAChangeThatWasOvertakenIsRefused(t *testing.T) {
	s, _ := openAt(t)
	bob := bobWith("configured")
	checked, err := s.Password(bob)
	require.NoError(t, err)
	own := setOwn(t, s, bob)
	require.ErrorIs(t, s.Change(bob, checked, password.Unmatchable(), "desk"), ErrChanged)
	require.Equal(t, own, inForce(t, s, bob))
}

func TestDamageLetsNoOldPasswordBackIn(t *testing.T) {
	for name, damage := range map[string]func(string) string{
		"empty":          func(string) string { return "" },
		"torn":           func(text string) string { return text[:len(text)/2] },
		"no password":    strings.NewReplacer(`"password"`, `"passwork"`).Replace,
		"a bad hash":     strings.NewReplacer("argon2id", "argon2ix").Replace,
		"another user's": strings.NewReplacer("bob@", "rob@").Replace,
	} {
		t.Run(name, func(t *testing.T) {
			s, _ := openAt(t)
			bob, file := bobWith("configured"), keyOf(bobID)+recordSuffix
			setOwn(t, s, bob)
			text, err := s.readFile(file)
			require.NoError(t, err)
			require.NoError(t, s.write(file, []byte(damage(string(text)))))
			_, err = s.Password(bob)
			require.ErrorContains(t, err, "user invite")

			token := invite(t, s, bob)
			_, err = s.Password(bob)
			require.ErrorContains(t, err, "before redeeming")
			own, err := s.Redeem(token, bob, password.Unmatchable())
			require.NoError(t, err)
			require.Equal(t, own.Hash, inForce(t, s, bob))
		})
	}
}

func TestALaterVersionIsLeftAlone(t *testing.T) {
	s := Open(t.TempDir())
	require.NoError(t, s.write(keyOf(bobID)+recordSuffix, []byte(`{"format":"account","version":2,"password":7}`)))
	_, err := s.Invite(bobWith(""), time.Hour)
	require.ErrorContains(t, err, "has version 2")
	_, err = s.Password(bobWith("configured"))
	require.ErrorContains(t, err, "has version 2")
}

func TestAStoreThatCannotBeWrittenChangesNothing(t *testing.T) {
	s, _ := openAt(t)
	bob := bobWith("configured")
	own, token := setOwn(t, s, bob), invite(t, s, bob)
	require.NoError(t, os.Remove(s.path(lockFile)))
	require.NoError(t, os.Mkdir(s.path(lockFile), 0o700)) // Modes do not stop root.
	_, err := s.Redeem(token, bob, password.Unmatchable())
	require.ErrorContains(t, err, s.dir+" cannot be written")
	require.Equal(t, own, inForce(t, s, bob))
	require.NoError(t, refusal(s, bob, token))
}

func TestReadingMakesNothing(t *testing.T) {
	s, _ := openAt(t)
	require.Equal(t, "configured", inForce(t, s, bobWith("configured")))
	require.False(t, s.HasAccounts() || s.AnyoneSignedIn())
	require.NoError(t, s.Forget(bobID))
	follow(t, s, bobWith(""))
	require.NoDirExists(t, s.dir)

	require.NoError(t, s.NoteSignIn())
	require.True(t, s.AnyoneSignedIn())
	require.False(t, s.HasAccounts())
	_, err := Open(s.path(signedInFile)).Password(bobWith("configured"))
	require.ErrorContains(t, err, "cannot be read", "a file in the folder's place")
}

func TestRootWritesForTheFoldersOwner(t *testing.T) {
	const owner = 4321
	service := t.TempDir()
	if os.Chown(service, owner, owner) != nil {
		t.Skip("needs root")
	}
	invite(t, Open(filepath.Join(service, "auth", "accounts")), bobWith(""))
	var found []string
	require.NoError(t, filepath.Walk(service, func(path string, info os.FileInfo, err error) error {
		if path != service {
			found = append(found, fmt.Sprint(info.Sys().(*syscall.Stat_t).Uid, " ", info.Mode()))
		}
		return err
	}))
	require.Equal(t, []string{"4321 drwx------", "4321 drwx------", "4321 -rw-------", "4321 -rw-------"}, found)
}

func TestVersion1IsRead(t *testing.T) {
	s, now := openAt(t)
	s.dir = "testdata/v1"
	current, err := s.Password(bobWith("configured"))
	require.NoError(t, err)
	require.True(t, current.Own && current.Keeps("desk") && s.AnyoneSignedIn())
	user, _, err := s.Invitation(keyOf(bobID)+strings.Repeat("00", secretSize), func(string) *gatewayconfig.User { return bobWith("configured") })
	require.NoError(t, err)
	require.Equal(t, bobID, user)
	*now = now.Add(keepRemoved + time.Second)
	require.Equal(t, "configured", inForce(t, s, bobWith("configured")), "he was removed")
}

func FuzzStoredAndSent(f *testing.F) {
	s, key := Open("testdata/v1"), keyOf(bobID)
	s.now = func() time.Time { return time.Time{} }
	stored, err := s.readFile(key + recordSuffix)
	require.NoError(f, err)
	f.Add(stored, key+strings.Repeat("01", secretSize))
	f.Fuzz(func(t *testing.T, data []byte, token string) {
		if r, err := parseRecord(key, data); err == nil {
			if current := r.password(bobWith("configured")); current.Own {
				_, err := password.Parse(current.Hash)
				require.NoError(t, err)
			}
		}
		require.Equal(t, token == key+strings.Repeat("00", secretSize), refusal(s, bobWith(""), token) == nil)
	})
}

func TestLink(t *testing.T) {
	tls := gatewayconfig.TLS{Cert: "cert", Key: "key"}
	for want, console := range map[string]gatewayconfig.Console{
		"http://127.0.0.1:8080/":       {Listen: "127.0.0.1:8080"},
		"http://localhost:8080/ptt/":   {Listen: ":8080", PathPrefix: "/ptt"},
		"https://[2001:db8::1]/":       {Listen: "[2001:db8::1]:443", TLS: tls},
		"https://ptt.example.org/ptt/": {Listen: ":8080", PathPrefix: "/ptt", PublicURL: "https://ptt.example.org/ptt"},
	} {
		require.Equal(t, want+"#invitation=t", Link(&gatewayconfig.Participating{Console: console}, "t"))
	}
}
