package main

import (
	"context"
	"errors"
	"fmt"

	"example.com/auxdb/proto"
)

// The exit statuses. Commands return errors, and only main exits.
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

// negative marks err as an answer of "no" rather than a failure.
func negative(err error) error { return &statusError{statusNegative, err} }

// badInput marks err as the fault of an argument, or of the file that one names.
func badInput(err error) error { return &statusError{statusUsage, err} }

// outcome returns the exit status for a command's error, and what to tell the user.
func outcome(err error) (status int, message string) {
	marked, isMarked := errors.AsType[*statusError](err)
	switch {
	case isMarked:
		return marked.status, err.Error()
	case err == nil || errors.Is(err, errOutputClosed):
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
