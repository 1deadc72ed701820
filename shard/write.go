package shard

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// A submission is a run of write calls on its way through the committer. It is
// a copy, so that a caller whose context ends can leave it behind.
type submission struct {
	ctx  context.Context // if it ends before the committer gets here, nothing is written
	txns []txn
	ops  []actor.Op // of all txns
	room int64      // that it holds in the queue, until it is answered
	done chan struct{}
}

// A txn is one call: ops that are admitted, logged and survive together.
type txn struct {
	ops     []actor.Op
	sweep   *liveSweep // if set, the ops are for this sweep, and for no later one of its name
	err     error
	resumed bool // it starts a sweep that exists, and so is not logged
}

var submissions = sync.Pool{New: func() any { return &submission{done: make(chan struct{}, 1)} }}

// write returns when every call is refused, or durable and applied.
func (m *Map) write(ctx context.Context, calls []proto.Call) {
	ops := len(calls)
	for i := range calls {
		ops += len(calls[i].Writes)
	}
	var room int64
	if ops > smallSubmissionOps {
		room = int64(min(ops, queuedLargeOps))
		if err := m.committer.room.Acquire(ctx, room); err != nil {
			refuse(calls, err)
			return
		}
	}
	s := submissions.Get().(*submission)
	s.ctx, s.txns, s.ops, s.room = ctx, s.txns[:0], slices.Grow(s.ops[:0], ops), room
	for i := range calls {
		start := len(s.ops)
		s.ops = effects[calls[i].Verb].ops(s.ops, &calls[i])
		s.txns = append(s.txns, txn{ops: s.ops[start:]})
	}
	if err := m.committer.submit(s); err != nil {
		refuse(calls, err)
		return
	}
	for i := range calls {
		answer := effects[calls[i].Verb].answer
		if calls[i].Err = s.txns[i].err; calls[i].Err == nil && answer != nil {
			calls[i].Err = answer(&calls[i], &s.txns[i])
		}
		if call := &calls[i]; call.Verb == proto.VerbDrop && call.N > 0 { // whoever undoes it needs the time
			m.options.Logger.Info("dropped a container", "container", call.Container, "records", call.N)
		}
	}
	submissions.Put(s)
}

// submit returns nil once each txn has its error or its results. After an error
// the committer may still hold the submission.
func (c *committer) submit(s *submission) error {
	// Only a caller that will not leave may wait for the disk itself.
	if c.waiting.Add(1) == 1 && s.ctx.Done() == nil && c.commitAlone(s) {
		<-s.done
		return nil
	}
	select {
	case c.queue <- s:
	case <-s.ctx.Done():
		c.waiting.Add(-1)
		c.room.Release(s.room)
		return s.ctx.Err()
	}
	select {
	case <-s.done:
		return nil
	case <-s.ctx.Done():
		return fmt.Errorf("%w: %w", proto.ErrUnknownOutcome, s.ctx.Err())
	}
}
