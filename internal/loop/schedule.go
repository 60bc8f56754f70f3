package loop

import "github.com/mcptt-bridge/mcptt-bridge/internal/lanes"

// How many tasks may go first before a waiting SIP task, or a slice of bulk work, has a turn.
const sipShare, backgroundShare = 8, 32

// schedule holds the waiting tasks. Prompt ones go first, then SIP, then bulk work; and none starves.
type schedule struct {
	prompt, background lanes.FIFO[task]
	sip                lanes.Queue[task]
	added              uint64
	// These count the tasks that have gone first since that kind's last turn.
	sipPassed, backgroundPassed int
}

type task struct {
	run    func()
	number uint64
}

func (s *schedule) len() int { return s.prompt.Len() + s.sip.Len() + s.background.Len() }

func (s *schedule) numbered(run func()) task {
	s.added++
	return task{run, s.added}
}

// next removes the task whose turn it is. There must be one.
func (s *schedule) next() func() {
	if s.background.Len() > 0 {
		if s.backgroundPassed++; s.backgroundPassed > backgroundShare || s.len() == s.background.Len() {
			s.backgroundPassed = 0
			return s.background.Pop().run
		}
	}
	if s.sip.Len() > 0 {
		if s.sipPassed++; s.prompt.Len() == 0 || s.sipPassed > sipShare && s.sipMayGo() {
			s.sipPassed = 0
			return s.sip.Pop().run
		}
	}
	return s.prompt.Pop().run
}

// sipMayGo lets only urgent SIP pass a prompt task that came before it.
func (s *schedule) sipMayGo() bool {
	next, urgent := s.sip.Next()
	return urgent || next.number < s.prompt.First().number
}
