package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/auxdb/proto"
)

const (
	firstRetry   = 10 * time.Millisecond
	slowestRetry = 250 * time.Millisecond // far within the lease that a restart grants

	// slowestAnswer is how long even the least patient run lets a daemon think.
	slowestAnswer = 3 * time.Second
)

var errSilent = errors.New("it does not answer")

// A link repeats a call while it fails in a way that passes. Unlike a write of
// records, every call on a sweep is safe to repeat.
type link struct {
	daemon   proto.Store
	patience time.Duration
	display  *display
	run      context.Context // once it has ended, nothing is repeated
	giveUp   func(error)     // ends the work

	mu      sync.Mutex
	waiting int       // calls that have met the outage
	since   time.Time // when the first of them did
	lost    error     // why we gave up
}

func (l *link) call(ctx context.Context, call *proto.Call) (err error) {
	start := time.Now()
	var noted sync.Once
	var waited bool
	note := func(cause error) { noted.Do(func() { waited = l.beginWaiting(cause) }) }
	silence := time.AfterFunc(slowestAnswer, func() { note(errSilent) })
	defer func() {
		silence.Stop()
		if noted.Do(func() {}); waited {
			l.endWaiting(err == nil)
		}
	}()

	// A slow call is not cut short to be repeated, as that would strand a page.
	bounded, cancel := context.WithTimeout(ctx, max(l.patience, slowestAnswer))
	defer cancel()
	for pause := firstRetry; l.verdict() == nil; pause = min(2*pause, slowestRetry) {
		passes, err := l.try(bounded, call)
		switch {
		case err != nil && ctx.Err() != nil:
			return ctx.Err()
		case !passes:
			return err
		case l.run.Err() != nil:
			return l.run.Err()
		case bounded.Err() != nil && pause == firstRetry:
			return l.lose(errSilent)
		case l.patience == 0:
			return err
		case time.Since(start) >= l.patience:
			return l.lose(err)
		}
		note(err)
		if err := sleep(ctx, min(pause, l.patience-time.Since(start))); err != nil {
			return err
		}
		if bounded.Err() != nil {
			return l.lose(err)
		}
	}
	return l.verdict()
}

// try makes a call, and says whether it failed in a way that may pass by itself.
func (l *link) try(ctx context.Context, call *proto.Call) (passes bool, err error) {
	if err = forward(ctx, l.daemon, call); errors.Is(err, proto.ErrLimit) {
		// The limit on connections passes, and it alone refuses a read too.
		if _, _, readErr := l.daemon.Count(ctx, 0); readErr != nil {
			return true, err
		}
		err = forward(ctx, l.daemon, call)
	}
	passing := []error{proto.ErrUnavailable, proto.ErrUnknownOutcome, proto.ErrClosed, proto.ErrStorage, context.DeadlineExceeded}
	return slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) }), err
}

// beginWaiting and endWaiting tell of an outage once, however many calls meet it.
func (l *link) beginWaiting(cause error) (counted bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.patience == 0 {
		return false
	}
	if l.waiting++; l.waiting == 1 {
		l.since = time.Now()
		l.display.say("waiting up to %v for the daemon: %v", l.patience, cause)
	}
	return true
}

func (l *link) endWaiting(answered bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting--; l.waiting == 0 && answered {
		l.display.say("the daemon is back after %v", time.Since(l.since).Round(time.Millisecond))
	}
}

// lose ends all calls, so that the others do not each wait as long again.
func (l *link) lose(cause error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lost == nil {
		l.lost = fmt.Errorf("gave up on the daemon after %v: %s", l.patience, cause.Error())
		l.giveUp(l.lost)
	}
	return l.lost
}

func (l *link) verdict() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lost
}
