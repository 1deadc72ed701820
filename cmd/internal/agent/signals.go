package agent

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

// A service manager signals us and the command together, and a command may exit
// with any status on that. So its verdict counts only once we know that we were
// not told to stop. The run's context hears of a signal too late for this.

// signalLag is how long to allow for a signal that reached the command first. For
// one that shows no sign of it, every page pays this, so it is short.
func signalLag(state *os.ProcessState, ran time.Duration) time.Duration {
	if state != nil && wasToldToStop(state) {
		return time.Second
	}
	return min(ran/2, 20*time.Millisecond)
}

func wasToldToStop(state *os.ProcessState) bool {
	cause := syscall.Signal(state.ExitCode() - 128) // as a shell reports it
	if status := state.Sys().(syscall.WaitStatus); status.Signaled() {
		cause = status.Signal()
	}
	return cause == syscall.SIGINT || cause == syscall.SIGTERM || cause == syscall.SIGHUP
}

type signalWatch chan os.Signal

func watchSignals() signalWatch {
	watch := make(signalWatch, 1)
	if signal.Notify(watch, os.Interrupt, syscall.SIGTERM); !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(watch, syscall.SIGHUP)
	}
	return watch
}

// came ends the watch, and reports whether we were told to stop. The caller must
// be locked to its thread.
func (w signalWatch) came() bool {
	acceptPendingSignals()
	signal.Stop(w) // waits for the signals that are on their way through the runtime
	return len(w) > 0
}
