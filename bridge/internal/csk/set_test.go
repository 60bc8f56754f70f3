package csk

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

var (
	start    = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	handheld = Marks{Contact: "sip:bob@192.0.2.1", Client: "handheld", Source: "192.0.2.1"}
	vehicle  = Marks{Contact: "sip:bob@192.0.2.2", Client: "vehicle", Source: "192.0.2.2"}
)

// dialogs says which radios are in use.
type dialogs map[*Radio]bool

func (d dialogs) InUse(r *Radio) bool { return d[r] }

func upload(s *Set, marks Marks) (*Radio, mikey.Key) {
	key := mikey.NewKey(mikey.CSK)
	return s.Adopt(NewRadio(Upload{key, key.ID.Bytes()}), marks, start), key
}

func TestMarksOfARequest(t *testing.T) {
	read := func(lines ...string) Marks {
		m, err := sipua.Parse([]byte("PUBLISH sip:part@example.org SIP/2.0\r\nVia: SIP/2.0/TCP core.example.org;branch=z9hG4bK2\r\n" +
			"From: <sip:bob@example.org>;tag=1\r\nTo: <sip:bob@example.org>\r\nCall-ID: 1\r\nCSeq: 1 PUBLISH\r\n" + strings.Join(lines, "\r\n") + "\r\n\r\n"))
		require.NoError(t, err)
		return MarksOf(m)
	}
	require.Equal(t, Marks{Instance: "<urn:uuid:ab>", Contact: "sip:bob@192.0.2.1", Source: "192.0.2.1:5062"},
		read("Via: SIP/2.0/UDP 192.0.2.1:5062;branch=z9hG4bK1", `Contact: <sip:bob@192.0.2.1>;+sip.instance="<urn:uuid:AB>"`))
	require.Equal(t, Marks{Source: "core.example.org"}, read("Contact: *"))
	require.Equal(t, Marks{Source: "core.example.org"}, read("Contact: <sip:"+strings.Repeat("b", longestMark)+"@192.0.2.1>"))
}

func TestFind(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	older, _ := upload(s, Marks{Instance: "one"}.over(handheld))
	newer, _ := upload(s, Marks{Instance: "two"}.over(vehicle))
	desk := Marks{Contact: "sip:bob@192.0.2.3", Client: "desk", Source: "192.0.2.3"}
	s.Hear(nil, desk, start)
	plain, _ := s.Find(desk, nil)
	require.False(t, plain.Keyed())
	for name, c := range map[string]struct {
		marks         Marks
		want, ifClear *Radio
		sure          bool
	}{
		"the instance, after a move":    {Marks{Instance: "one", Contact: vehicle.Contact}, older, older, true},
		"the contact":                   {Marks{Contact: "sip:bob@192.0.2.1;ob"}, older, older, true},
		"the contact before the client": {Marks{Contact: handheld.Contact, Client: "other"}, older, older, true},
		"the client":                    {Marks{Client: "handheld", Source: "192.0.2.9"}, older, older, true},
		"the source":                    {Marks{Contact: "sip:other@192.0.2.1", Source: "192.0.2.1"}, older, older, false},
		"a radio in the clear":          {Marks{Contact: desk.Contact}, plain, plain, true},
		"no marks":                      {Marks{}, newer, newer, false},
		"another address":               {Marks{Contact: "sip:bob@192.0.2.9", Source: "192.0.2.9"}, newer, nil, false},
		"another instance":              {Marks{Instance: "three", Source: "192.0.2.1"}, nil, nil, false},
		"another client":                {Marks{Client: "other", Source: "192.0.2.1"}, nil, nil, false},
	} {
		found, sure := s.Find(c.marks, nil)
		require.True(t, found == c.want && sure == c.sure, name)
		found, _ = s.FindClear(c.marks)
		require.True(t, found == c.ifClear, name)
	}
}

func TestRadiosBehindOneServerKeepTheirOwnKeys(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	_, older := upload(s, Marks{Source: "core"})
	newest, _ := upload(s, Marks{Source: "core"})
	s.Hear(nil, Marks{Source: "core", Client: "desk"}, start)
	s.Tidy(start.Add(2 * Grace))
	require.NotNil(t, s.Named(older.ID))
	found, _ := s.Find(Marks{Source: "core"}, nil)
	require.Same(t, newest, found)
	found, _ = s.Find(Marks{Source: "core"}, s.Named(older.ID))
	require.Same(t, s.Named(older.ID), found, "a dialog does not move to the later key")
}

func TestAnAddressThatPassesToAnotherRadioTakesNoKeyAway(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	_, key := upload(s, handheld)
	second, _ := upload(s, handheld.WithClient("vehicle"))
	first := s.Named(key.ID)
	require.NotSame(t, second, first)
	s.Hear(first, handheld, start)
	found, _ := s.Find(Marks{Contact: handheld.Contact}, nil)
	require.Same(t, first, found)
}

func TestAnUploadTakesOverFromTheRadioInTheClear(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	s.Hear(nil, handheld, start)
	keyed, _ := upload(s, Marks{Source: handheld.Source})
	found, sure := s.FindClear(handheld)
	require.True(t, found == keyed && sure)
}

func TestANewKeyReplacesTheOldAfterAGrace(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	radio, old := upload(s, handheld)
	same, key := upload(s, Marks{Client: handheld.Client})
	require.Same(t, radio, same)
	sending, _ := radio.Sending()
	require.True(t, sending.Equal(key))
	require.Equal(t, time.Second, s.Tidy(start.Add(Grace-time.Second)))
	require.Same(t, radio, s.Named(old.ID))
	require.Same(t, radio, s.Uploader(old.ID.Bytes()))
	s.Tidy(start.Add(Grace))
	require.Nil(t, s.Named(old.ID))
	require.Nil(t, s.Uploader(old.ID.Bytes()))
	require.Same(t, radio, s.Uploader(key.ID.Bytes()))
}

func TestOneIDStandsForOneKey(t *testing.T) {
	s := NewSet(dialogs{}, Stored{})
	old, key := upload(s, handheld)
	other, err := mikey.KeyOf(key.ID, make([]byte, mikey.KeySize), key.Rand())
	require.NoError(t, err)
	radio := s.Adopt(NewRadio(Upload{other, []byte("other")}), handheld, start)
	require.NotSame(t, old, radio)
	require.Same(t, radio, s.Named(key.ID))
	require.Equal(t, 1, s.Count())
}

func TestAUsersRadiosAreBounded(t *testing.T) {
	inUse := dialogs{}
	s := NewSet(inUse, Stored{})
	busy, _ := upload(s, handheld)
	inUse[busy] = true
	idle, _ := upload(s, vehicle)
	for i := range 2 * PerUser {
		s.Hear(nil, Marks{Client: fmt.Sprint("plain", i)}, start.Add(time.Minute))
	}
	require.True(t, s.Holds(idle), "a radio without a key takes none away")
	for i := range 2 * PerUser {
		upload(s, Marks{Client: fmt.Sprint(i)})
	}
	s.Hear(nil, Marks{Client: "plain"}, start)
	require.Equal(t, PerUser, s.Count())
	require.Len(t, s.Stored().Radios, PerUser)
	require.True(t, s.Holds(busy))
	require.False(t, s.Holds(idle))
}

func TestARadioGoesWithItsLastDialog(t *testing.T) {
	inUse := dialogs{}
	s := NewSet(inUse, Stored{})
	radio, key := upload(s, handheld)
	inUse[radio] = true
	s.Leave(radio)
	s.Tidy(start)
	require.Equal(t, 1, s.Count())
	inUse[radio] = false
	require.Equal(t, Grace, s.Tidy(start))
	require.Empty(t, s.Stored().Radios)
	require.Same(t, radio, s.Named(key.ID), "its last requests may still be on their way")
	require.Zero(t, s.Tidy(start.Add(Grace)))
	require.Nil(t, s.Named(key.ID))
}

func TestASilentRadioIsForgottenAtLast(t *testing.T) {
	inUse := dialogs{}
	s := NewSet(inUse, Stored{})
	silent, _ := upload(s, handheld)
	busy, _ := upload(s, vehicle)
	inUse[busy] = true
	s.Tidy(start.Add(forgottenAfter - time.Second))
	require.True(t, s.Holds(silent))
	s.Tidy(start.Add(forgottenAfter))
	require.False(t, s.Holds(silent))
	require.True(t, s.Holds(busy))
}

func TestVersion1IsRead(t *testing.T) {
	dir := t.TempDir()
	text, err := os.ReadFile("testdata/csks.jsonl")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, Format+".jsonl"), text, 0o600))
	journal, stored := state.Open[Stored](state.Options{Dir: dir, Name: Format, Version: Version})
	defer journal.Close()
	s := NewSet(dialogs{}, stored["sip:bob@example.org"])
	require.Equal(t, stored["sip:bob@example.org"], s.Stored())

	radio := s.Named(0x20000001)
	require.Equal(t, Marks{Instance: "<urn:uuid:ab>"}.over(handheld), radio.marks)
	require.Equal(t, start, radio.heard)
	require.Same(t, radio, s.Uploader([]byte{1, 0x1a, 5}))
	plain, sure := s.Find(vehicle, nil)
	require.True(t, sure && !plain.Keyed())

	key, _ := radio.Sending()
	require.Equal(t, "000102030405060708090a0b0c0d0e0f", hex.EncodeToString(key.Secret()))
	written, err := json.Marshal(s.Stored())
	require.NoError(t, err)
	require.Contains(t, string(text), string(written))
}

func TestAStoredKeyIsNotPrintedEvenFromADamagedFile(t *testing.T) {
	dir, said := t.TempDir(), &strings.Builder{}
	text, err := os.ReadFile("testdata/csks.jsonl")
	require.NoError(t, err)
	lines := strings.SplitAfter(string(text), "\n")
	damaged := strings.NewReplacer("bob@example", "carol@example", "0f:", "0x:").Replace(lines[1]) + lines[1][:len(lines[1])-20]
	path := filepath.Join(dir, Format+".jsonl")
	require.NoError(t, os.WriteFile(path, append(text, damaged...), 0o600))
	journal, stored := state.Open[Stored](state.Options{Dir: dir, Name: Format, Version: Version, Log: slog.New(slog.NewTextHandler(said, nil))})
	journal.Put("sip:dave@example.org", stored["sip:bob@example.org"])
	journal.Close()
	require.Contains(t, said.String(), "damaged_lines=2")
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
		fmt.Fprintf(said, verb, stored)
	}
	require.NotContains(t, said.String(), "0102030405")
	for _, name := range []string{path, path + ".damaged"} {
		info, err := os.Stat(name)
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode())
	}
}
