package proto

import (
	"errors"
	"fmt"
	"strconv"
)

// A Code is the kind of a refusal, as it appears on the wire. A newer daemon
// may send codes that are not listed here.
type Code string

// The refusals. Test for them with [errors.Is].
const (
	ErrSyntax   Code = "SYNTAX"   // the request was not understood
	ErrNotFound Code = "NOTFOUND" // no such record or sweep
	ErrLimit    Code = "LIMIT"    // past a stated limit; nothing changed
	ErrStorage  Code = "STORAGE"  // not made durable; the write may or may not be there after a restart
	ErrStale    Code = "STALE"    // the ticket's page was taken back
	ErrExists   Code = "EXISTS"   // a sweep of that name covers something else
	ErrClosed   Code = "CLOSED"   // the map or client was closed; nothing changed
)

// Failures that leave a call without any answer.
var (
	// ErrUnavailable means that the daemon could not be reached. Nothing changed.
	ErrUnavailable = errors.New("daemon unavailable")

	// ErrUnknownOutcome means that a write was under way when its context ended
	// or its connection broke. It may or may not have happened.
	ErrUnknownOutcome = errors.New("the write may or may not have happened")

	// ErrFraming means that a stream can no longer be split into messages, and
	// must be closed.
	ErrFraming = errors.New("framing lost")
)

// ErrAbandoned means that a sweep has ended with files that could not be repaired.
// [Store.SweepFailures] lists them.
var ErrAbandoned = errors.New("files were abandoned")

func (c Code) Error() string { return string(c) }

// Errorf returns an error that has this code and a message for people.
func (c Code) Errorf(format string, args ...any) error {
	return &refusal{code: c, cause: fmt.Errorf(format, args...)}
}

type refusal struct {
	code  Code
	cause error
}

func (r *refusal) Error() string   { return r.cause.Error() }
func (r *refusal) Unwrap() []error { return []error{r.code, r.cause} }

// quote makes a word from a peer safe and short enough for a message.
func quote(word []byte) string {
	const maxBytes = 80
	if len(word) > maxBytes {
		return strconv.Quote(string(word[:maxBytes])) + "..."
	}
	return strconv.Quote(string(word))
}
