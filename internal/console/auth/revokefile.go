package auth

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

const revokedDir = "signed-out"

var errDamaged = errors.New("the file is damaged")

// losses are the lists of sign-outs that could not be read. Any token from before then may have been on one.
type losses struct {
	at    time.Time
	files map[string]error // By name.
	// all is set if the folder itself could not be read.
	all bool
}

func fileOf(user string) string { return digest(identity.Key(user))[:32] + ".json" }

// loadRevocations takes the state folder, or the reason why there is none. It never fails: see [revocations.coverLosses].
func loadRevocations(stateDir string, err error, log *slog.Logger) *revocations {
	r := &revocations{log: log, users: map[string]revokedTokens{}, lost: losses{at: time.Now(), files: map[string]error{}}}
	var entries []os.DirEntry
	if err == nil {
		r.dir = filepath.Join(stateDir, revokedDir)
		entries, err = os.ReadDir(r.dir)
	}
	if err != nil {
		log.Error("cannot read the sign-outs, so all earlier tokens are refused, those of applications too; users can sign in again; "+
			"repair state_dir and restart", "error", err)
		r.lost.all = true
		return r
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".json") {
			if tokens, err := readRevoked(filepath.Join(r.dir, name)); err != nil {
				r.lost.files[name] = err
			} else {
				r.users[name] = tokens
			}
		}
	}
	return r
}

func readRevoked(path string) (tokens revokedTokens, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return tokens, err
	}
	decoder := json.NewDecoder(strings.NewReader(string(data)))
	decoder.DisallowUnknownFields()
	if !json.Valid(data) || decoder.Decode(&tokens) != nil || !tokens.isWhole() {
		return tokens, errDamaged
	}
	return tokens, nil
}

// isWhole reports whether the gateway could have written a list. It never writes an empty one.
func (t revokedTokens) isWhole() bool {
	badHash := func(hash string) bool {
		sum, err := hex.DecodeString(hash)
		return err != nil || len(sum) != 32 || hash != strings.ToLower(hash)
	}
	badToken := func(token revokedToken) bool { return token.ID == "" || token.Expires.IsZero() }
	empty := t.UpTo.IsZero() && len(t.Expiring) == 0 && len(t.Static) == 0
	return !empty && !slices.ContainsFunc(t.Static, badHash) && !slices.ContainsFunc(t.Expiring, badToken)
}

// coverLosses gives each user whose list was lost one that revokes all the tokens that the user has
// had so far. It comes before the users' tokens are accepted. Tokens that are made later work.
func (r *revocations) coverLosses(users []gatewayconfig.User) {
	r.writing.Lock()
	defer r.writing.Unlock()
	if !r.lost.all && len(r.lost.files) == 0 {
		return
	}
	for _, user := range users {
		name := fileOf(user.ID)
		cause := r.lost.files[name]
		if cause == nil && (!r.lost.all || !r.of(user.ID).UpTo.IsZero()) {
			continue
		}
		delete(r.lost.files, name)
		tokens := revokedTokens{UpTo: r.lost.at, Static: slices.Clone(user.Tokens)}
		r.set(name, tokens)
		switch path := filepath.Join(r.dir, name); {
		case errors.Is(cause, errDamaged):
			r.log.Error("a list of sign-outs is damaged, so all of its user's tokens are revoked; the user can sign in again; "+
				"give each of the user's applications a token from `mcptt-gateway new-token`", "user", user.ID, "file", path)
			if err := r.store(name, tokens); err != nil {
				r.log.Error("cannot replace a damaged list of sign-outs, so each start revokes its user's tokens again", "file", path, "error", err)
			}
		case cause != nil: // The file may be sound, so it stays.
			r.log.Error("cannot read a list of sign-outs, so all of its user's earlier tokens are refused; the user can sign in again; "+
				"make the file readable and restart", "user", user.ID, "error", cause)
		}
	}
}

func (r *revocations) store(name string, tokens revokedTokens) error {
	if r.dir == "" {
		return errors.New("there is no state folder")
	}
	data, err := json.Marshal(tokens)
	if err != nil {
		return err
	}
	return state.WriteFile(filepath.Join(r.dir, name), data)
}
