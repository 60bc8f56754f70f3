package protect

import (
	"time"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// shortestSpeech is a packet with no payload and only an MKI.
const shortestSpeech = rtpHeaderSize + tagSize + wordSize

// Opener opens the speech that one port receives. It is not safe for concurrent use.
type Opener struct {
	speech *Speech
	flows  flows

	talker    string
	talkerID  mikey.KeyID
	talkerKey mikey.Key // What talkerID was derived from.
}

// NewOpener returns an opener that has seen no packet. Until a talker is named it is the user, as on their radio's port.
func (s *Speech) NewOpener() *Opener { return &Opener{speech: s, talker: s.user} }

// NameTalker says who has the floor, for packets whose MKI is the GMK-ID alone.
func (o *Opener) NameTalker(user string) { o.talker, o.talkerKey = user, mikey.Key{} }

// Open returns an SRTP packet as RTP, in dst if that has room. It leaves the packet as it is.
func (o *Opener) Open(dst, packet []byte, now time.Time) ([]byte, error) {
	key, words, err := o.keyOf(packet)
	if err != nil {
		return nil, err
	}
	if o.speech.InGroup() {
		return o.openGroup(dst, packet, key, words, now)
	}
	id := flowID{key: key.ID, ssrc: ssrcOfRTP(packet)}
	f, err := o.flows.find(id, key, now, func() (*srtp.Context, error) { return derive(key, o.speech.receives, key.ID) })
	switch {
	case err != nil:
		return nil, err
	case words == 1:
		return o.flows.guessAndOpenRTP(f, dst, cutWords(packet, words))
	}
	return o.flows.openRTP(f, dst, cutWords(packet, words), wordFromEnd(packet, 1))
}

// HasKeyFor reports whether a packet names a key that is held.
func (o *Opener) HasKeyFor(packet []byte) bool {
	_, _, err := o.keyOf(packet)
	return err == nil
}

// keyOf finds the key, and how many words follow the tag. In a group they are the GMK-ID, perhaps the talker's GUK-ID,
// and the rollover counter. In a private call they are the PCK-ID, and from some makers the rollover counter.
func (o *Opener) keyOf(packet []byte) (key mikey.Key, words int, err error) {
	if len(packet) < shortestSpeech {
		return key, 0, ErrUnprotected
	}
	forms := [...]int{1, 2}
	if o.speech.InGroup() {
		forms = [...]int{3, 2}
	}
	for _, words := range forms {
		if key, ok := o.speech.keys.Receiving(keyFromEnd(packet, words)); ok {
			return key, words, nil
		}
	}
	if o.speech.InGroup() && keyFromEnd(packet, 3).Purpose() == mikey.GMK && keyFromEnd(packet, 2).Purpose() == mikey.GMK {
		return key, 0, ErrNoKey
	}
	return key, 0, ErrUnprotected
}

func (o *Opener) openGroup(dst, packet []byte, key mikey.Key, words int, now time.Time) ([]byte, error) {
	id := flowID{key.ID, keyFromEnd(packet, 2), ssrcOfRTP(packet), wordFromEnd(packet, 1)}
	named := words == 3
	if !named {
		if !o.talkerKey.Equal(key) {
			o.talkerID, o.talkerKey = key.GUKID(o.talker), key
		}
		id.talker = o.talkerID
	}
	f, err := o.flows.find(id, key, now, func() (*srtp.Context, error) {
		// The user's other devices talk under the same master key, but not with our rollover counters.
		if o.speech.node.rollovers.gave(id.ssrc, id.rollover) && id.talker == key.GUKID(o.speech.user) {
			return nil, ErrReplayed
		}
		return derive(key, mikey.GroupSpeech, id.talker)
	})
	if err != nil {
		return nil, err
	}
	opened, err := o.flows.openRTP(f, dst, cutWords(packet, words), id.rollover)
	if err != nil && !named && f.next == 0 {
		return nil, ErrNoKey // The speech may have overtaken the name of its talker.
	}
	return opened, err
}
