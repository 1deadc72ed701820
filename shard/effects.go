package shard

import (
	"context"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// An effect is what a verb does to the map. Either it is run by its caller, or
// it becomes ops for the committer, whose results give the answer.
type effect struct {
	run func(*Map, context.Context, *proto.Call) error

	ops    func(dst []actor.Op, call *proto.Call) []actor.Op
	answer func(*proto.Call, *txn) error
}

var effects = [...]effect{
	proto.VerbHello:      plain(func(_ *Map, call *proto.Call) { call.N = proto.Version }),
	proto.VerbPing:       plain(func(*Map, *proto.Call) {}),
	proto.VerbGet:        {run: (*Map).get},
	proto.VerbCount:      plain((*Map).count),
	proto.VerbEnum:       plain((*Map).containerPage),
	proto.VerbMap:        plain((*Map).mapPage),
	proto.VerbContainers: plain((*Map).containersPage),
	proto.VerbStats:      plain(func(m *Map, call *proto.Call) { call.Stats = m.stats() }),
	proto.VerbSnapshot:   {run: func(m *Map, ctx context.Context, _ *proto.Call) error { return m.snapshots.request(ctx) }},

	proto.VerbAdd:   {ops: recordOp(actor.Add), answer: answerOutcome},
	proto.VerbDel:   {ops: recordOp(actor.Delete), answer: answerOutcome},
	proto.VerbDrop:  {ops: recordOp(actor.Drop), answer: func(call *proto.Call, t *txn) error { call.N = t.ops[0].Dropped; return nil }},
	proto.VerbBatch: {ops: batchOps, answer: answerBatch},

	proto.VerbSweepStart: {ops: sweepOp(actor.SweepStart), answer: answerStart},
	proto.VerbSweepNext:  {ops: sweepOp(actor.SweepNext), answer: answerNext},
	proto.VerbSweepAck:   {ops: sweepOp(actor.SweepAck), answer: answerAck},
	proto.VerbSweepStop:  {ops: sweepOp(actor.SweepStop)},
	proto.VerbSweepList:  plain((*Map).listSweeps),
}

// plain is the effect of a read that neither waits nor fails.
func plain(read func(*Map, *proto.Call)) effect {
	return effect{run: func(m *Map, _ context.Context, call *proto.Call) error { read(m, call); return nil }}
}

func recordOp(kind actor.Kind) func([]actor.Op, *proto.Call) []actor.Op {
	return func(ops []actor.Op, call *proto.Call) []actor.Op {
		return append(ops, actor.Op{Kind: kind, Record: proto.Record{Container: call.Container, File: call.File, Cob: call.Cob}})
	}
}

func answerOutcome(call *proto.Call, t *txn) error {
	if call.Outcome = t.ops[0].Outcome; call.Outcome == 0 {
		return errNoRecord(call)
	}
	return nil
}

func batchOps(ops []actor.Op, call *proto.Call) []actor.Op {
	for _, write := range call.Writes {
		if ops = append(ops, actor.Op{Kind: actor.Add, Record: write.Record}); write.Delete {
			ops[len(ops)-1].Kind = actor.Delete
		}
	}
	return ops
}

func answerBatch(call *proto.Call, t *txn) error {
	var n [proto.Deleted + 1]uint64
	for i := range t.ops {
		n[t.ops[i].Outcome]++
	}
	call.Tally = proto.Tally{Added: n[proto.Added], Replaced: n[proto.Replaced], Unchanged: n[proto.Unchanged], Deleted: n[proto.Deleted], Missing: n[0]}
	return nil
}

func sweepOp(kind actor.Kind) func([]actor.Op, *proto.Call) []actor.Op {
	return func(ops []actor.Op, call *proto.Call) []actor.Op {
		args := &actor.SweepOp{Name: call.Name, From: call.From, Upto: uptoOf(&call.Query), Limit: call.PageSize(), Ticket: call.Ticket}
		return append(ops, actor.Op{Kind: kind, Record: proto.Record{Container: call.Container}, Sweep: args})
	}
}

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
	return nil
}

func answerAck(call *proto.Call, t *txn) error {
	if t.ops[0].Sweep.Stale {
		return proto.ErrStale.Errorf("ticket %d is not the latest of sweep %s: is another agent running it?", call.Ticket, call.Name)
	}
	return nil
}
