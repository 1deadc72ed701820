package agent

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// The child dies with us, or it would work on its page beside our successor's.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
}

// acceptPendingSignals handles, on this thread, the signals that the kernel meant
// for one that is still waiting for a CPU. Unblocking a pending signal delivers it.
func acceptPendingSignals() {
	var all, usual unix.Sigset_t
	all.Val[0] = ^all.Val[0]
	if unix.PthreadSigmask(unix.SIG_BLOCK, &all, &usual) == nil {
		_ = unix.PthreadSigmask(unix.SIG_SETMASK, &usual, nil) // it fails only for bad arguments
	}
}
