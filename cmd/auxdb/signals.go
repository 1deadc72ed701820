package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// untilHangup adds the loss of the terminal to what stops a command cleanly,
// unless that is ignored, as under nohup.
func untilHangup(ctx context.Context) (context.Context, context.CancelFunc) {
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// outlastSecondSignal is for a command whose stopping is bounded, and so need
// not be cut short.
func outlastSecondSignal() { signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM) }
