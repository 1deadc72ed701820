package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

const (
	firstRetry   = 2 * time.Millisecond
	slowestRetry = 200 * time.Millisecond
)

// run carries out calls for the Store, a piece at a time.
func (c *Client) run(ctx context.Context, calls []proto.Call) {
	w := c.watchdog.enter(ctx)
	defer c.watchdog.leave()
	for len(calls) > 0 {
		piece := firstPiece(calls)
		calls = calls[len(piece):]
		if err := c.runPiece(w, piece); err != nil {
			fail(calls, false, err)
			return
		}
	}
}

// runPiece takes as many tries as it may. It returns the error that left calls
// without a reply, if one did.
func (c *Client) runPiece(w wait, calls []proto.Call) error {
	inDoubt := false // the calls may have run, in a try whose replies were lost
	for retry := (retry{patience: c.options.ReconnectWait}); ; {
		result := c.try(w, calls)
		if inDoubt {
			settleRepeats(calls[:result.answered])
		}
		if result.err == nil {
			return nil
		}
		calls = calls[result.answered:]
		inDoubt = inDoubt || result.sent && hasWrite(calls)
		err := result.err
		if !inDoubt || c.options.RepeatWrites && repeatable(calls) {
			err = retry.pauseAfter(w, err)
		}
		if err != nil {
			fail(calls, inDoubt, err)
			return err
		}
	}
}

// try sends calls once, on their lane.
func (c *Client) try(w wait, calls []proto.Call) result {
	kind, bytes := laneFor(calls)
	place, err := c.lanes[kind].admit(w, bytes)
	if err != nil {
		return result{err: err}
	}
	writes := hasWrite(calls)
	conn, err := c.connect(w, place.seat)
	if err == nil && writes {
		err = c.awaitStrays(w, conn)
	}
	if err != nil {
		place.release()
		return result{err: err}
	}
	return conn.exchange(w, calls, place)
}

// A retry paces the tries of one call.
type retry struct {
	patience, pause time.Duration
	deadline        time.Time
}

// pauseAfter returns nil when it is time for another try, or else why there is none.
func (r *retry) pauseAfter(w wait, err error) error {
	switch {
	case w.err() != nil:
		return w.err()
	case errors.Is(err, errCut):
		return nil
	case !errors.Is(err, proto.ErrUnavailable):
		return err
	case r.pause == 0: // the very first retry is free: the daemon may be back already
		r.pause, r.deadline = firstRetry, time.Now().Add(r.patience)
	case time.Now().Before(r.deadline):
		r.pause = min(2*r.pause, slowestRetry)
	default:
		return err
	}
	return receive(w, time.After(r.pause))
}

func hasWrite(calls []proto.Call) bool {
	for i := range calls {
		if calls[i].Verb.IsWrite() {
			return true
		}
	}
	return false
}

// repeatedWrites leave the same state behind if they run twice. Any other could do
// harm: a second DROP deletes what others have added since, a second TAKE strands
// a page, and a second STOP or RETRY hits a sweep that has moved on.
var repeatedWrites = []proto.Verb{
	proto.VerbAdd, proto.VerbDel, proto.VerbBatch, proto.VerbSweepNext, proto.VerbSweepRenew, proto.VerbSweepAck,
}

// repeatable also refuses a read before a write, since the second time the read
// might see that write.
func repeatable(calls []proto.Call) bool {
	for len(calls) > 0 && slices.Contains(repeatedWrites, calls[0].Verb) {
		calls = calls[1:]
	}
	return !hasWrite(calls)
}

// settleRepeats mends the replies to writes that may have run before.
func settleRepeats(calls []proto.Call) {
	for i := range calls {
		switch call := &calls[i]; {
		case call.Err == nil || !call.Verb.IsWrite():
		case call.Verb == proto.VerbDel && errors.Is(call.Err, proto.ErrNotFound):
			call.Outcome, call.Err = proto.Deleted, nil
		default:
			call.Err = unknownOutcome(call.Err)
		}
	}
}

func fail(calls []proto.Call, inDoubt bool, cause error) {
	for i := range calls {
		if calls[i].Err = cause; inDoubt && calls[i].Verb.IsWrite() {
			calls[i].Err = unknownOutcome(cause)
		}
	}
}

func unknownOutcome(cause error) error {
	if errors.Is(cause, context.Canceled) || errors.Is(cause, context.DeadlineExceeded) {
		return fmt.Errorf("%w: %w", proto.ErrUnknownOutcome, cause)
	}
	// Not wrapped, since its kind would promise that nothing changed.
	return fmt.Errorf("%w: %s", proto.ErrUnknownOutcome, cause.Error())
}
