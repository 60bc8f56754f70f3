package protocol

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

func at(ms int) time.Time { return time.UnixMilli(int64(ms)) }

func TestRecordLayout(t *testing.T) {
	wire := []byte{2, 0, 0, 1, 3, 0, 2, 'h', 'i', 0, 0, 0, 0, 0, 0, 0}
	records := []Record{{2, 259, []byte("hi")}, {0, 0, []byte{}}}
	require.Equal(t, wire, records[1].AppendTo(records[0].AppendTo(nil)))
	parsed, err := ParseRecords(wire)
	require.NoError(t, err)
	require.Equal(t, records, parsed)
	for _, cut := range []int{3, 8, 15} {
		_, err := ParseRecords(wire[:cut])
		require.ErrorIs(t, err, ErrRecord)
	}
}

func FuzzParseRecords(f *testing.F) {
	f.Add(Record{1, 2, []byte("three")}.AppendTo(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		records, err := ParseRecords(data)
		var again []byte
		for _, r := range records {
			again = r.AppendTo(again)
		}
		require.True(t, err != nil || bytes.Equal(data, again))
	})
}

// copiesUntil runs a Repeater's timer up to a time.
func copiesUntil(t require.TestingT, r *Repeater, end time.Time, sent func(time.Time, []Record)) {
	for now, ok := r.Next(); ok && !now.After(end); now, ok = r.Next() {
		for _, message := range r.Due(now) {
			require.LessOrEqual(t, len(message), maxCopies)
			records, err := ParseRecords(message)
			require.NoError(t, err)
			sent(now, records)
		}
	}
}

func TestSchedule(t *testing.T) {
	var r Repeater
	r.AddQuiet(at(0), 0, []byte("ping"))
	r.Add(at(0), 1, []byte("a"))
	r.Add(at(0), 2, make([]byte, maxCopies))
	r.Add(at(10), 1, []byte("b"))
	r.Add(at(12), 0, []byte("call"))
	var log []string
	copiesUntil(t, &r, at(10000), func(now time.Time, records []Record) {
		line := fmt.Sprint(now.UnixMilli())
		for _, record := range records {
			line += fmt.Sprintf(" %s#%d", record.Message, record.Number)
		}
		log = append(log, line)
	})
	require.Equal(t, []string{
		"15 a#0", "25 a#0 b#1", "27 ping#0 call#1",
		"50 a#0", "60 a#0 b#1", "62 ping#0 call#1",
		"140 a#0", "150 b#1", "152 ping#0 call#1",
	}, log)
}

func TestWhatHasArrivedIsNotCopiedAgain(t *testing.T) {
	var r Repeater
	r.Add(at(0), 1, []byte("arrives"))
	r.Add(at(0), 2, []byte("lost"))
	r.Forget(func(channel uint8) bool { return channel == 1 })
	r.Add(at(0), 1, []byte("next"))
	require.Equal(t, [][]byte{Record{1, 1, []byte("next")}.AppendTo(Record{2, 0, []byte("lost")}.AppendTo(nil))}, r.Due(at(15)))
	r.Forget(func(uint8) bool { return true })
	_, due := r.Next()
	require.False(t, due)
}

func TestRepeaterHoldsLittle(t *testing.T) {
	var r Repeater
	for range 10 * maxRecent {
		r.Add(at(0), 1, []byte("x"))
	}
	require.Len(t, r.recent, maxRecent)
	r.AddQuiet(at(1000), 0, []byte("ping"))
	require.Len(t, r.recent, 1)
}

// The reliable channels delay and keep order; the copies are lost, repeated
// and reordered.
func TestEachMessageIsHandledOnceAndInOrder(t *testing.T) {
	type arrival struct {
		at       time.Time
		reliable bool
		records  []Record
	}
	rapid.Check(t, func(t *rapid.T) {
		delay := func() time.Duration { return time.Duration(rapid.IntRange(0, 500).Draw(t, "delay")) * time.Millisecond }
		var (
			repeater    Repeater
			link        []arrival
			sent, got   [3][]string
			lastArrival [3]time.Time
			now         = at(0)
		)
		carry := func(now time.Time, records []Record) {
			for range rapid.IntRange(0, 2).Draw(t, "deliveries") {
				link = append(link, arrival{now.Add(delay()), false, records})
			}
		}
		for n := range rapid.IntRange(1, 40).Draw(t, "messages") {
			now = now.Add(delay() / 8)
			copiesUntil(t, &repeater, now, carry)
			channel := rapid.Uint8Range(0, 2).Draw(t, "channel")
			message := fmt.Appendf(nil, "%*d", rapid.SampledFrom([]int{1, 400, 2000}).Draw(t, "length"), n)
			rapid.SampledFrom([]func(time.Time, uint8, []byte){repeater.Add, repeater.AddQuiet}).Draw(t, "add")(now, channel, message)
			sent[channel] = append(sent[channel], string(message))
			lastArrival[channel] = slices.MaxFunc([]time.Time{lastArrival[channel], now.Add(delay())}, time.Time.Compare)
			link = append(link, arrival{lastArrival[channel], true, []Record{{Channel: channel, Message: message}}})
		}
		copiesUntil(t, &repeater, now.Add(time.Second), carry)

		slices.SortStableFunc(link, func(a, b arrival) int { return cmp.Compare(a.at.UnixNano(), b.at.UnixNano()) })
		var sequencer Sequencer
		for _, a := range link {
			for _, r := range a.records {
				if a.reliable && sequencer.Reliable(r.Channel) || !a.reliable && sequencer.Copy(r) {
					got[r.Channel] = append(got[r.Channel], string(r.Message))
				}
			}
		}
		require.Equal(t, sent, got)
	})
}

func TestCopyOutrunsItsOriginal(t *testing.T) {
	var s Sequencer
	require.False(t, s.Copy(Record{Channel: 1, Number: 1}), "it is not the next")
	require.True(t, s.Copy(Record{Channel: 1, Number: 0}))
	require.False(t, s.Reliable(1), "its copy was handled")
	require.True(t, s.Reliable(1))
}
