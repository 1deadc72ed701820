package journal

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// Replay reorders writes. That must change no record, generation or sweep.
func TestReplayInOrderOfFilesIsReplayInOrderOfTheLog(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		files := make([]proto.Fid, []int{5, 300, 3000}[seed%3])
		for i := range files { // in clusters of every size, in either word
			files[i] = proto.Fid{Hi: random.Uint64() >> (random.UintN(4) * 22), Lo: random.Uint64() >> random.UintN(64)}
		}
		reordered, plain := NewLoader(slog.New(slog.DiscardHandler)), NewLoader(slog.New(slog.DiscardHandler))
		var w Writer
		var ticket uint64
		for sequence := uint64(1); sequence <= 10_000; sequence++ {
			op := actor.Op{Kind: actor.Add, Sequence: sequence}
			op.Container, op.File, op.Cob.Lo = random.Uint64N(3), files[random.IntN(len(files))], random.Uint64N(3)
			switch roll := random.IntN(2000); {
			case roll == 0:
				op.Kind = actor.Drop
			case roll < 8:
				op.Kind, op.Container = actor.SweepStart+actor.Kind(roll%3), 0
				op.Sweep = &actor.SweepOp{Name: "s", Upto: proto.MaxFid(), Limit: 50, Ticket: ticket}
				if op.Kind == actor.SweepNext {
					ticket = sequence
				}
			case roll < 700:
				op.Kind = actor.Delete
			}
			w.Add(&op)
			if plain.apply(&op); sequence%100 == 0 {
				if err := reordered.Entry(sequence, w.Finish()); err != nil {
					t.Fatal(err)
				}
			}
			if sequence%4000 == 0 {
				reordered.Finish()
			}
		}
		if reordered.Finish(); !reflect.DeepEqual(contentsOf(reordered), contentsOf(plain)) {
			t.Errorf("seed %d: the containers differ", seed)
		}
	}
}

type contents struct {
	summary       proto.Container
	records, owed []proto.Record
	progress      []proto.SweepStatus
}

func contentsOf(l *Loader) map[uint64]contents {
	all := map[uint64]contents{}
	for id, s := range l.States {
		_, progress := s.Sweeps()
		next := actor.Op{Kind: actor.SweepNext, Sweep: &actor.SweepOp{Name: "s", Limit: proto.MaxPageItems}}
		s.Apply(&next)
		all[id] = contents{s.Summary(), s.AppendRange(nil, proto.Fid{}, proto.MaxFid(), math.MaxInt), next.Sweep.Page, progress}
	}
	return all
}

// An import of sorted rows writes one container after another.
func TestBacklogsShareTheirRoom(t *testing.T) {
	l, op := NewLoader(slog.New(slog.DiscardHandler)), actor.Op{Kind: actor.Add}
	for op.Container = range uint64(3) {
		for op.File.Lo = range uint64(leastBacklogWrites) {
			op.Sequence++
			l.Replay(&op)
		}
	}
	room := 0
	for _, b := range l.backlogs {
		room += cap(b.changes)
	}
	if room > 2*leastBacklogWrites {
		t.Errorf("the backlogs keep room for %d writes", room)
	}
}
