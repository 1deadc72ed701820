package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

const (
	firstRetry   = 10 * time.Millisecond
	slowestRetry = time.Second

	// answerTimeout makes an outage of a daemon that is there but says nothing.
	answerTimeout = time.Minute
)

// ErrStopped means that someone stopped the sweep while the agent was at work.
var ErrStopped = errors.New("the sweep was stopped meanwhile")

// isOutage reports whether err may pass by itself.
func isOutage(err error) bool {
	passing := []error{proto.ErrUnavailable, proto.ErrUnknownOutcome, proto.ErrClosed, proto.ErrStorage, context.DeadlineExceeded}
	return slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) })
}

// call makes a request about the sweep once it exists. The only limit that such
// a request can meet is that on connections, which passes too.
func (a *Agent) call(ctx context.Context, request func(context.Context) error) error {
	err := a.insist(ctx, func(err error) bool { return isOutage(err) || errors.Is(err, proto.ErrLimit) }, request)
	if errors.Is(err, proto.ErrNotFound) {
		return ErrStopped
	}
	return err
}

// insist repeats a request while it fails in a way that passes. Unlike a write
// of records, every request on a sweep is safe to repeat.
func (a *Agent) insist(ctx context.Context, passes func(error) bool, request func(context.Context) error) error {
	var since time.Time
	for pause := firstRetry; ; pause = min(2*pause, slowestRetry) {
		attempt, cancel := context.WithTimeout(ctx, answerTimeout)
		err := request(attempt)
		cancel()
		switch {
		case err == nil && !since.IsZero():
			a.display.say("the daemon is back after %v", time.Since(since).Round(time.Millisecond))
			return nil
		case err != nil && ctx.Err() != nil:
			return ctx.Err()
		case err == nil || !passes(err) || a.job.Patience == 0:
			return err
		case since.IsZero():
			since = time.Now()
			a.display.say("waiting up to %v for the daemon: %v", a.job.Patience, err)
		case time.Since(since) >= a.job.Patience:
			return fmt.Errorf("gave up on the daemon after %v: %w", a.job.Patience, err)
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err()
}
