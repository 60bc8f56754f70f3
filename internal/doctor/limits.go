package doctor

import (
	"context"
	"fmt"
	"math"

	"github.com/mcptt-bridge/mcptt-bridge/internal/capacity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

// checkLimits compares users and limits with the ports and descriptors. Each plugin is a process with a limit of its own.
func (e *exam) checkLimits(context.Context) (list []Finding) {
	limit, whose := e.openFiles, "this shell's, and a service may have another"
	if r := e.running(); r.found() {
		pids := []int{r.pid}
		if r.status != nil {
			for _, p := range r.status.Plugins {
				pids = append(pids, p.PID)
			}
		}
		if least, crowded := e.limitOf(pids); least < math.MaxInt && e.seesGateway() {
			limit, whose, list = least, "the running gateway's", crowded
		} else {
			list = subject("").notTested("the running gateway's limit on open files cannot be read")
		}
	}
	limitText := fmt.Sprintf("the limit of %d open files is %s", limit, whose)
	if faults := worded(Fault, capacity.Warnings(e.config, limit), ""); faults != nil {
		return append(append(list, faults...), subject("").note(limitText, "")...)
	}
	return append(list, subject("").ok("there are enough ports and file descriptors; "+limitText)...)
}

// limitOf returns the lowest limit of some processes, and a fault for each that has nearly reached its own.
func (e *exam) limitOf(pids []int) (least int, crowded []Finding) {
	least = math.MaxInt
	for _, pid := range pids {
		p, err := e.process(pid)
		if err != nil {
			continue
		}
		limits, err := p.Limits()
		if err != nil {
			continue
		}
		limit := int(min(limits.OpenFiles, math.MaxInt32))
		least = min(least, limit)
		if open, err := p.FileDescriptorsLen(); err == nil && open > limit-limit/10 {
			crowded = append(crowded, subject(fmt.Sprint("process ", pid)).fault(fmt.Sprintf("it has %d of its %d files open", open, limit), descriptors.Remedy)...)
		}
	}
	return least, crowded
}
