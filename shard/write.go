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
	page []proto.Record
	done chan struct{}
}

// A txn is one call: ops that are admitted, logged and survive together.
type txn struct {
	ops     []actor.Op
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
	if ops > smallSubmissionOps {
		weight := int64(min(ops, queuedLargeOps))
		if err := m.committer.room.Acquire(ctx, weight); err != nil {
			refuse(calls, err)
			return
		}
		defer m.committer.room.Release(weight)
	}
	s := submissions.Get().(*submission)
	s.load(ctx, calls, ops)
	select {
	case m.committer.queue <- s:
	case <-ctx.Done():
		refuse(calls, ctx.Err())
		return
	}
	select {
	case <-s.done:
	case <-ctx.Done():
		refuse(calls, fmt.Errorf("%w: %w", proto.ErrUnknownOutcome, ctx.Err()))
		return
	}
	for i := range calls {
		if calls[i].Err = s.txns[i].err; calls[i].Err == nil {
			calls[i].Err = s.answer(&calls[i], &s.txns[i])
		}
	}
	submissions.Put(s)
}

func (s *submission) load(ctx context.Context, calls []proto.Call, ops int) {
	s.ctx = ctx
	s.txns, s.ops = s.txns[:0], slices.Grow(s.ops[:0], ops) // txns point into ops, so it must not move
	for i := range calls {
		start := len(s.ops)
		if call := &calls[i]; call.Verb == proto.VerbBatch {
			for _, write := range call.Writes {
				s.ops = append(s.ops, batchOp(write))
			}
		} else {
			s.ops = append(s.ops, s.op(call))
		}
		s.txns = append(s.txns, txn{ops: s.ops[start:]})
	}
}

func batchOp(write proto.Write) actor.Op {
	if write.Delete {
		return actor.Op{Kind: actor.Delete, Record: write.Record}
	}
	return actor.Op{Kind: actor.Add, Record: write.Record}
}

func (s *submission) op(call *proto.Call) actor.Op {
	op := actor.Op{Record: proto.Record{Container: call.Container, File: call.File, Cob: call.Cob}}
	switch call.Verb {
	case proto.VerbAdd:
		op.Kind = actor.Add
	case proto.VerbDel:
		op.Kind = actor.Delete
	case proto.VerbDrop:
		op.Kind = actor.Drop
	case proto.VerbSweepStart:
		op.Kind, op.Sweep = actor.SweepStart, &actor.SweepOp{Name: call.Name, From: call.From, Upto: uptoOf(&call.Query)}
	case proto.VerbSweepNext:
		op.Kind, op.Sweep = actor.SweepNext, &actor.SweepOp{Name: call.Name, Limit: call.PageSize(), Page: s.page}
		s.page = nil // lent until answer
	case proto.VerbSweepAck:
		op.Kind, op.Sweep = actor.SweepAck, &actor.SweepOp{Name: call.Name, Ticket: call.Ticket}
	case proto.VerbSweepStop:
		op.Kind, op.Sweep = actor.SweepStop, &actor.SweepOp{Name: call.Name}
	}
	return op
}

// answer turns the results of an applied txn into its call's reply.
func (s *submission) answer(call *proto.Call, t *txn) error {
	if call.Verb == proto.VerbBatch {
		call.Tally = tally(t.ops)
		return nil
	}
	switch op := &t.ops[0]; op.Kind {
	case actor.Add, actor.Delete:
		if call.Outcome = op.Outcome; op.Outcome == 0 {
			return errNoRecord(call)
		}
	case actor.Drop:
		call.N = op.Dropped
	case actor.SweepStart:
		if call.Outcome = proto.Started; t.resumed {
			call.Outcome = proto.Resumed
		}
	case actor.SweepNext:
		s.page, call.Records = op.Sweep.Page, append(call.Records, op.Sweep.Page...)
		if call.More = len(call.Records) > 0; call.More {
			call.Generation = op.Sequence
		}
	case actor.SweepAck:
		if op.Sweep.Stale {
			return proto.ErrStale.Errorf("ticket %d is not the latest of sweep %s: is another agent running it?", call.Ticket, call.Name)
		}
	}
	return nil
}

func tally(ops []actor.Op) proto.Tally {
	var n [proto.Deleted + 1]uint64
	for i := range ops {
		n[ops[i].Outcome]++
	}
	return proto.Tally{Added: n[proto.Added], Replaced: n[proto.Replaced], Unchanged: n[proto.Unchanged], Deleted: n[proto.Deleted], Missing: n[0]}
}
