package keyring

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Opening asks for the key in an I_MESSAGE.
type Opening struct {
	Message []byte
	Purpose mikey.Purpose
	// Sender is who must have signed it. With "" the message's own word counts, and the caller must judge
	// [Opened.Sender]. A hidden sender can then be found only among the configured users.
	Sender    string
	Recipient string
	// Use names what the message has come for: a PCK's call, by its Call-ID, or the client whose CSK it is.
	//
	// A message is accepted for one use, and is a replay for any other until [Ring.Unused] frees it. For the same use
	// it may come again, as after a digest challenge, and then costs nothing. A CSK's may do so at any age, as in a
	// refreshed REGISTER, until another CSK has come for that use. With "" a PCK's message is good once, and a CSK's
	// may always come again.
	Use string
	// Urgent work passes the rate limit, and goes first.
	Urgent bool
	// Stored leaves out the checks of age and replay.
	Stored bool
}

// Opened is the key of a message that is authentic.
type Opened struct {
	Key mikey.Key
	// Sender is the signer, in the configured spelling if there is one.
	Sender string

	accepted *accepted
}

// Open verifies and opens a message beside the loop. If a KMS can give a key that is lacking, it waits for that for
// up to 2 s. Then done runs on the loop, and never inside this call. A failure has been counted, but not logged.
func (r *Ring) Open(o Opening, done func(Opened, error)) {
	var opened Opened
	finish := func(err error) {
		r.count(err)
		r.post(func() { done(opened, err) })
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	now, to := r.now(), r.holderOf(o.Recipient)
	m, err := mikey.Parse(o.Message, now)
	switch {
	case err != nil:
		finish(err)
		return
	case m.CSBID.Purpose() != o.Purpose:
		finish(fmt.Errorf("the key message holds a %v, not a %v", m.CSBID.Purpose(), o.Purpose))
		return
	case to == nil || !r.expects(to):
		finish(fmt.Errorf("%w for %.100s", ErrNoKey, o.Recipient))
		return
	}
	sum := sha256.Sum256(o.Message)
	if old := r.replays.byDigest[sum]; old != nil && !o.Stored && r.standsFor(old, o, to) {
		if err = r.replays.repeat(old, o.Use, now); err == nil {
			opened = Opened{old.key, r.users.Canonical(old.sender), old}
		}
		finish(err)
		return
	}
	if !o.Stored && !fresh(m.Time, now) {
		finish(errStale)
		return
	}
	payer := identity.Key(cmp.Or(o.Sender, m.Sender.String()))
	r.start(job{holder: to, payer: payer, urgent: o.Urgent, finish: finish, work: func() (err error) {
		opened, err = r.open(m, o, to, sum)
		return err
	}})
}

// standsFor reports whether an earlier verdict on the same octets still holds, and is about the same parties.
func (r *Ring) standsFor(old *accepted, o Opening, to *holder) bool {
	return old.recipient == to && (o.Sender == "" || identity.Equal(o.Sender, old.sender)) &&
		!r.certificates.until(old.signer, r.now()).IsZero() && !r.sealedForRevoked(to, old.stamp)
}

func (r *Ring) open(m *mikey.Message, o Opening, to *holder, sum digest) (Opened, error) {
	sender, err := r.senderOf(m, o, to)
	if err != nil {
		return Opened{}, err
	}
	verified, signer, err := r.verify(m, sender, to)
	if err != nil {
		return Opened{}, err
	}
	r.mu.Lock()
	_, err = r.nameIn(m, to)
	r.mu.Unlock()
	if err != nil {
		return Opened{}, err
	}
	contents, err := r.unseal(m, verified, to)
	if err != nil {
		return Opened{}, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	opened := Opened{Key: contents.Key, Sender: r.users.Canonical(sender)}
	if !o.Stored {
		entry := &accepted{digest: sum, sender: identity.Key(opened.Sender), recipient: to, signer: signer, key: contents.Key, stamp: m.Time, use: o.Use}
		if opened.accepted, err = r.replays.accept(entry, r.now()); err != nil {
			return Opened{}, err
		}
	}
	return opened, nil
}

func (r *Ring) senderOf(m *mikey.Message, o Opening, to *holder) (string, error) {
	if sender := cmp.Or(o.Sender, m.Sender.URI); sender != "" {
		return sender, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if from := r.holderNamed(m, m.Sender, m.SenderKMS); from != nil {
		return from.name(), nil
	}
	if len(r.domainsOf("")) == 0 {
		return "", lacking{r.noKeySetOf(to, m.Time), m.Time}
	}
	return "", errors.New("the key message hides its sender, and nothing else names them")
}

// Unused says that what a message was opened for has come to nothing, as when its call was never answered. The same
// message may then come for another use while it is fresh, as when the caller's server dials again.
func (r *Ring) Unused(o Opened) {
	if o.accepted != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		o.accepted.returned = true
	}
}

// job is the work on one message.
type job struct {
	// holder is whose keys it needs, and payer whose allowance it spends.
	holder *holder
	payer  string
	urgent bool
	work   func() error
	finish func(error)
	waited bool // For the KMS.
}

var errPanicked = errors.New("the gateway failed; see its log")

func (r *Ring) start(j job) {
	if !r.limits.admit(j.payer, j.urgent, r.now()) {
		j.finish(ErrBusy)
		return
	}
	r.queue(j)
}

func (r *Ring) queue(j job) {
	l := callLane
	if j.urgent {
		l = urgentLane
	}
	r.pool.add(l, func() {
		err := errPanicked
		defer func() { r.conclude(j, err) }()
		err = j.work()
	})
}

// conclude ends a job, unless the KMS may give what it lacks. It then waits off the pool, and is tried once more.
func (r *Ring) conclude(j job, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if want, ok := errors.AsType[lacking](err); ok && !j.waited && r.demand(j.holder, want) {
		j.waited = true
		ready := func() bool { return !j.holder.fetching && len(j.holder.asked) == 0 || r.hasKeySet(j.holder, want.at) }
		r.await(j.holder, r.patience(j.urgent), ready, func() { r.queue(j) })
		return
	}
	r.limits.release(j.payer, j.urgent)
	j.finish(err)
}
