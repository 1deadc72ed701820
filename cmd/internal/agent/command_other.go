//go:build !linux

package agent

import "syscall"

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setsid: true} }

func acceptPendingSignals() {}
