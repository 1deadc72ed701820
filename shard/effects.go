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
	proto.VerbScrub: {run: func(m *Map, ctx context.Context, call *proto.Call) (err error) {
		call.Outcome, err = m.keeper.scrub(ctx)
		return err
	}},

	proto.VerbAdd:   {ops: recordOp(actor.Add), answer: answerOutcome},
	proto.VerbDel:   {ops: recordOp(actor.Delete), answer: answerOutcome},
	proto.VerbDrop:  {ops: recordOp(actor.Drop), answer: func(call *proto.Call, t *txn) error { call.N = t.ops[0].Dropped; return nil }},
	proto.VerbBatch: {ops: batchOps, answer: answerBatch},

	proto.VerbSweepStart:  {ops: startOps, answer: answerStart},
	proto.VerbSweepNext:   {ops: sweepOp(actor.SweepNext), answer: answerNext},
	proto.VerbSweepAck:    {ops: sweepOp(actor.SweepAck), answer: answerAck}, // but see effectOf
	proto.VerbSweepFirst:  {ops: sweepOp(actor.SweepFirst)},
	proto.VerbSweepStop:   {ops: sweepOp(actor.SweepStop)},
	proto.VerbSweepList:   plain((*Map).listSweeps),
	proto.VerbSweepTake:   dispatched,
	proto.VerbSweepRenew:  dispatched,
	proto.VerbSweepJoin:   dispatched,
	proto.VerbSweepSet:    dispatched,
	proto.VerbSweepRetry:  dispatched,
	proto.VerbSweepCheck:  dispatched,
	proto.VerbSweepFailed: dispatched,
	proto.VerbSweepStatus: dispatched,
}

// dispatched is the effect of the calls that need the whole of a sweep.
var dispatched = effect{run: (*Map).dispatch}

func effectOf(call *proto.Call) *effect {
	if call.Verb == proto.VerbSweepAck && call.SweepArgs != nil && len(call.SweepArgs.Failed) > 0 {
		return &dispatched
	}
	return &effects[call.Verb]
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
