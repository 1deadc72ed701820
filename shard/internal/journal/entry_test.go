package journal

import (
	"reflect"
	"testing"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// Whatever an entry holds, replay must not panic, and what it reads must be
// written back the same.
func FuzzReadEntry(f *testing.F) {
	var w Writer
	for kind := actor.Add; kind <= actor.SweepStep; kind++ {
		op := actor.Op{Kind: kind, Record: proto.Record{Container: 5, File: proto.Fid{Hi: 1, Lo: uint64(kind)}, Cob: proto.MaxFid()}}
		if kind >= actor.SweepStart {
			op.Sweep = &actor.SweepOp{Name: "s", Upto: proto.MaxFid(), Limit: 2, Ticket: 3, Step: []byte{2, 100, 0, 0, 1, 9, 1, 1, 2}}
		}
		w.Add(&op)
	}
	f.Add(w.Finish())
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, byte(actor.Drop), 1})
	f.Fuzz(func(t *testing.T, entry []byte) {
		read := func(entry []byte) (ops []actor.Op, err error) {
			err = Read(1<<40, entry, func(op *actor.Op) { ops = append(ops, *op) })
			return ops, err
		}
		ops, err := read(entry)
		if err != nil || len(ops) == 0 {
			return
		}
		var w Writer
		for i := range ops {
			w.Add(&ops[i])
		}
		if again, err := read(w.Finish()); err != nil || !reflect.DeepEqual(again, ops) {
			t.Fatalf("%+v came back as %+v, %v", ops, again, err)
		}
		state := actor.NewState(0, 0)
		for i := range ops {
			state.Apply(&ops[i])
		}
	})
}
