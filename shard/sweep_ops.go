package shard

import (
	"fmt"
	"slices"
	"strconv"
	"sync"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// A call on a sweep is one op on each of its containers, all in one txn. Apart
// from a start, it is submitted as a single op, and admission spreads it: only
// the committer knows the containers as of that place in the log.

func sweepOp(kind actor.Kind) func([]actor.Op, *proto.Call) []actor.Op {
	return func(ops []actor.Op, call *proto.Call) []actor.Op {
		return append(ops, actor.Op{Kind: kind, Sweep: &actor.SweepOp{Name: call.Name, From: call.File, Limit: call.PageSize(), Ticket: call.Ticket}})
	}
}

func startOps(ops []actor.Op, call *proto.Call) []actor.Op {
	containers := []uint64{call.Container}
	if call.SweepArgs != nil && len(call.SweepArgs.Containers) > 0 {
		containers = slices.Compact(slices.Sorted(slices.Values(call.SweepArgs.Containers)))
	}
	for _, id := range containers {
		ops = append(ops, opOn(id, actor.SweepStart, actor.SweepOp{Name: call.Name, From: call.From, Upto: uptoOf(&call.Query)}))
	}
	return ops
}

func opOn(container uint64, kind actor.Kind, args actor.SweepOp) actor.Op {
	return actor.Op{Kind: kind, Record: proto.Record{Container: container}, Sweep: &args}
}

// pageBuffers lends the actors room for their parts of pages.
var pageBuffers = sync.Pool{New: func() any { return new([]proto.Record) }}

func releasePages(ops []actor.Op) {
	for _, op := range ops {
		if cap(op.Sweep.Page) > 0 {
			pageBuffers.Put(new(op.Sweep.Page))
		}
	}
}

func (c *committer) admitSweepOps(t *txn) error {
	kind, args := t.ops[0].Kind, *t.ops[0].Sweep
	w := c.router.sweeps[args.Name]
	switch {
	case kind == actor.SweepStart && t.sweep == nil:
		return c.admitStart(t, w)
	case w == nil || t.sweep != nil && t.sweep != w:
		return errNoSweep(args.Name)
	case kind == actor.SweepStart: // a join
		return c.admitShares(1)
	case kind == actor.SweepNext && len(w.containers) > 1:
		return proto.ErrSyntax.Errorf("sweep %s covers %d containers, and NEXT serves only one: use SWEEP TAKE", w.name, len(w.containers))
	case kind == actor.SweepFirst || kind == actor.SweepStep:
		args.Ticket = c.sequence + 1 // that of the first op
	}
	t.ops = make([]actor.Op, len(w.containers))
	for i, id := range w.containers {
		if kind == actor.SweepNext || kind == actor.SweepStep {
			args.Page = *pageBuffers.Get().(*[]proto.Record)
		}
		t.ops[i] = opOn(id, kind, args)
	}
	return nil
}

func (c *committer) admitStart(t *txn, w *liveSweep) error {
	switch args := t.ops[0].Sweep; {
	case w == nil && len(c.router.sweeps) >= proto.MaxSweeps:
		return proto.ErrLimit.Errorf("a map holds at most %d sweeps: stop one that is done", proto.MaxSweeps)
	case w == nil:
		return c.admitShares(len(t.ops))
	case w.from == args.From && w.upto == args.Upto && slices.EqualFunc(w.containers, t.ops, func(id uint64, op actor.Op) bool { return id == op.Container }):
		t.resumed = true
		return nil
	}
	return proto.ErrExists.Errorf("sweep %s already covers %s from %v up to %v", w.name, nameContainers(w.containers), w.from, w.upto)
}

// nameContainers lists as many as fit in an error's line, which would be cut.
func nameContainers(ids []uint64) string {
	const mostBytes = 768
	list := strconv.FormatUint(ids[0], 10)
	if len(ids) == 1 {
		return "container " + list
	}
	for i := 1; i < len(ids); i++ {
		if len(list) > mostBytes {
			return fmt.Sprintf("containers %s and %d more", list, len(ids)-i)
		}
		list += "," + strconv.FormatUint(ids[i], 10)
	}
	return "containers " + list
}

func (c *committer) admitShares(n int) error {
	if c.router.shares+n > proto.MaxSweptContainers {
		return proto.ErrLimit.Errorf("all sweeps together cover at most %d containers: stop one that is done", proto.MaxSweptContainers)
	}
	return nil
}

func errNoSweep(name string) error { return proto.ErrNotFound.Errorf("no sweep named %s", name) }

func answerStart(call *proto.Call, t *txn) error {
	if call.Outcome = proto.Started; t.resumed {
		call.Outcome = proto.Resumed
	}
	return nil
}

func answerNext(call *proto.Call, t *txn) error {
	if call.Records = append(call.Records, t.ops[0].Sweep.Page...); len(call.Records) > 0 {
		call.More, call.Generation = true, t.ops[0].Sequence
	}
	releasePages(t.ops)
	return nil
}

func answerAck(call *proto.Call, t *txn) error {
	if !slices.ContainsFunc(t.ops, func(op actor.Op) bool { return !op.Sweep.Stale }) {
		return proto.ErrStale.Errorf("sweep %s has no page out with ticket %d: was it taken back for another agent?", call.Name, call.Ticket)
	}
	return nil
}
