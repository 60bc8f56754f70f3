package doctor

import "golang.org/x/sys/unix"

// clockInSync asks the kernel, which a time service keeps informed. With no modes set, the call only reads.
func clockInSync() (bool, error) {
	state, err := unix.Adjtimex(&unix.Timex{})
	return state != unix.TIME_ERROR, err
}
