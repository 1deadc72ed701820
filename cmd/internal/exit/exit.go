// Package exit is how a command ends: the signals that stop it, and the status
// that its error stands for. Commands return errors, and only main exits.
package exit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

// The exit statuses.
const (
	statusSuccess  = 0
	statusNegative = 1 // not found, differences, damage found
	statusUsage    = 2 // wrong usage or bad input
	statusFailure  = 3
)

// A statusError has an exit status other than its cause would get.
type statusError struct {
	status int
	cause  error
}

func (e *statusError) Error() string { return e.cause.Error() }
func (e *statusError) Unwrap() error { return e.cause }

// Negative marks err as an answer of "no" rather than a failure.
func Negative(err error) error { return &statusError{statusNegative, err} }

// BadInput marks err as the fault of an argument, or of the file that one names.
func BadInput(err error) error { return &statusError{statusUsage, err} }

// Silently returns an error that gives the status, and leaves nothing to print.
func Silently(status int) error { return &statusError{status, errors.New("")} }

// Outcome returns the exit status for a command's error, and what to tell the user.
func Outcome(err error) (status int, message string) {
	marked, isMarked := errors.AsType[*statusError](err)
	switch {
	case isMarked:
		return marked.status, err.Error()
	case err == nil || errors.Is(err, output.ErrClosed):
		return statusSuccess, ""
	case errors.Is(err, proto.ErrNotFound):
		return statusNegative, err.Error()
	case errors.Is(err, proto.ErrSyntax):
		return statusUsage, err.Error()
	case errors.Is(err, proto.ErrUnknownOutcome) && errors.Is(err, context.Canceled):
		return statusFailure, fmt.Sprintf("interrupted; %v", proto.ErrUnknownOutcome)
	case errors.Is(err, context.Canceled):
		return statusFailure, "interrupted"
	}
	return statusFailure, err.Error()
}

// UntilHangup adds the loss of the terminal to what stops a command cleanly,
// unless that is ignored, as under nohup.
func UntilHangup(ctx context.Context) (context.Context, context.CancelFunc) {
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// OutlastSecondSignal is for a command whose stopping is bounded, and so need
// not be cut short.
func OutlastSecondSignal() { signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM) }
