//go:build !portable

package media

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestBusyReaderMutesOnlySpeechAndOnlyWhileBusy(t *testing.T) {
	p, err := newPoller()
	require.NoError(t, err)
	defer p.close()
	readable := func(kind portKind) int {
		fd, err := unix.Eventfd(1, unix.EFD_CLOEXEC)
		require.NoError(t, err)
		t.Cleanup(func() { _ = unix.Close(fd) })
		require.NoError(t, p.add(fd, kind))
		return fd
	}
	speech, control := readable(speechPort), readable(controlPort)
	waking := func() []int { return p.all.poll(nil, &p.events) }
	require.ElementsMatch(t, []int{int(p.speech), control}, waking())

	p.since = time.Now().Add(-gatherTime)
	p.pace(1 << 20)
	require.Eventually(t, func() bool { return slices.Contains(waking(), p.timer) }, patience, time.Millisecond)
	require.Equal(t, []int{control}, waking())
	require.Equal(t, []int{speech}, p.speech.poll(nil, &p.events))

	p.pace(0)
	require.ElementsMatch(t, []int{int(p.speech), control}, waking())
}

func TestNoSpeechIsLeftBehindByAChangeOfPace(t *testing.T) {
	r, heard := newRig(t), listen(opus)
	payload, sent := speak(t, opus, 710, 1)[0], 0
	var say []func()
	for range 2 * maxEvents {
		in, speaker := r.leg(opus)
		in.Forward(heard)
		k := &talker{format: opus}
		say = append(say, func() { speaker.send(in, k.next(payload)); sent++ })
	}
	for _, talkers := range []int{len(say), 1, busyPackets, len(say), 1, 1} {
		for _, one := range say[:talkers] {
			one()
		}
		require.Eventually(t, func() bool { return len(heard.packets()) == sent }, patience, gatherTime)
	}
}
