package agent

import "syscall"

// The child dies with us, or it would work on its page beside our successor's.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
}
