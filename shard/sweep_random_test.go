package shard_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/auxdb/proto"
)

var (
	sweepContainers = []uint64{0, math.MaxUint64}
	sweepNames      = []string{"a", "b", "c"}
)

func TestSweepsFollowTheModel(t *testing.T) {
	const seeds, steps = 12, 400
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			trial := newSweepTrial(newSweepRig(t, seed%4 == 3), seed)
			for range steps {
				trial.step()
				trial.checkList()
			}
			for _, name := range slices.Sorted(maps.Keys(trial.sweeps)) {
				for trial.next(name, 50) {
					trial.acknowledge(name, trial.sweeps[name].ticket)
					trial.checkList()
				}
			}
		})
	}
}

// A sweepTrial does random things to a map and to its model alike.
type sweepTrial struct {
	*sweepRig
	random  *rand.Rand
	files   []proto.Fid // all that it uses, in order
	records map[uint64]map[proto.Fid]proto.Fid
	sweeps  map[string]*sweepModel
	tickets []uint64 // 0, and all that were ever issued
}

func newSweepTrial(rig *sweepRig, seed uint64) *sweepTrial {
	s := &sweepTrial{
		sweepRig: rig, random: rand.New(rand.NewPCG(seed, 0)), tickets: []uint64{0},
		records: map[uint64]map[proto.Fid]proto.Fid{}, sweeps: map[string]*sweepModel{},
	}
	for _, container := range sweepContainers {
		s.records[container] = map[proto.Fid]proto.Fid{}
	}
	// Runs of neighbours at both ends of the order, and across a carry. Few files
	// make writes collide with pages, and many make the tables split their blocks.
	run := []uint64{2, 8, 120}[seed%3]
	for _, file := range []proto.Fid{{}, {Hi: 7, Lo: -(run / 2)}, {Hi: math.MaxUint64, Lo: -run}} {
		for range run {
			s.files = append(s.files, file)
			file, _ = file.Next()
		}
	}
	return s
}

func sweepPick[T any](s *sweepTrial, from []T) T { return from[s.random.IntN(len(from))] }

func (s *sweepTrial) step() {
	name, container := sweepPick(s, sweepNames), sweepPick(s, sweepContainers)
	w := s.sweeps[name]
	switch roll := s.random.IntN(100); {
	case w == nil && roll < 50, roll < 2:
		s.startSome(name, container)
	case roll < 15:
		s.write(container, s.files, 1+s.random.IntN(len(s.files)))
	case roll < 30:
		s.writeAroundPage(w)
	case roll < 60:
		s.next(name, 1+s.random.IntN(sweepPick(s, []int{2, 6, len(s.files)})))
	case roll < 85 && w != nil:
		s.acknowledge(name, w.ticket)
	case roll < 91:
		s.acknowledge(name, s.tickets[max(0, len(s.tickets)-1-s.random.IntN(6))])
	case roll < 93:
		s.drop(container)
	case roll < 95:
		s.expect(s.StopSweep(s.t.Context(), name), s.errorIfMissing(name))
		delete(s.sweeps, name)
	case roll < 97:
		s.must(s.Snapshot(s.t.Context()))
	case roll < 99:
		s.reopen()
	case s.random.IntN(2) == 0:
		s.restore(2)
	default:
		s.restore(1)
		for _, w := range s.sweeps { // format 1 has room for one ticket
			w.settled = slices.DeleteFunc(w.settled, func(ticket uint64) bool { return ticket != w.ticket })
		}
	}
}

func (s *sweepTrial) errorIfMissing(name string) error {
	if s.sweeps[name] == nil {
		return proto.ErrNotFound
	}
	return nil
}

func (s *sweepTrial) startSome(name string, container uint64) {
	sweep := proto.Sweep{Name: name, Container: container}
	if s.random.IntN(3) == 0 {
		sweep.From = sweepPick(s, s.files)
	}
	upto := proto.MaxFid()
	if s.random.IntN(3) == 0 {
		upto, sweep.Upto = sweepPick(s, s.files), &upto
	}
	outcome, err := s.StartSweep(s.t.Context(), sweep)
	want := proto.Resumed
	switch w := s.sweeps[name]; {
	case w == nil:
		sweep.Upto = &upto
		want, s.sweeps[name] = proto.Started, newSweepModel(sweep, s.records[container])
	case w.Container != container || w.From != sweep.From || *w.Upto != upto:
		s.expect(err, proto.ErrExists)
		return
	}
	if s.must(err); outcome != want {
		s.t.Fatalf("starting %+v: got %v, want %v", sweep, outcome, want)
	}
}

// writeAroundPage writes inside the page in flight, just behind it and just ahead.
func (s *sweepTrial) writeAroundPage(w *sweepModel) {
	if len(w.owed) > 0 {
		first, last := slices.Index(s.files, w.owed[0]), slices.Index(s.files, w.owed[len(w.owed)-1])
		s.write(w.Container, s.files[max(first-2, 0):min(last+3, len(s.files))], 1+s.random.IntN(4))
	}
}

func (s *sweepTrial) write(container uint64, among []proto.Fid, n int) {
	records, deletes := s.records[container], s.random.Float64()*0.8
	writes := make([]proto.Write, n)
	for i := range writes {
		file, cob := sweepPick(s, among), proto.Fid{Lo: s.random.Uint64N(3)} // so that some adds change nothing
		writes[i] = proto.Write{Record: proto.Record{Container: container, File: file, Cob: cob}, Delete: s.random.Float64() < deletes}
		switch old, found := records[file]; {
		case writes[i].Delete && found:
			delete(records, file)
		case !writes[i].Delete && (!found || old != cob):
			records[file] = cob
		default:
			continue
		}
		for _, w := range s.sweeps {
			if w.Container == container {
				w.changed(file)
			}
		}
	}
	s.batch(writes)
}

func (s *sweepTrial) drop(container uint64) {
	_, err := s.Drop(s.t.Context(), container)
	s.must(err)
	clear(s.records[container])
	for _, w := range s.sweeps {
		if w.Container == container {
			w.startOver()
		}
	}
}

func (s *sweepTrial) next(name string, limit int) (more bool) {
	page, err := s.NextSweep(s.t.Context(), name, limit)
	if s.expect(err, s.errorIfMissing(name)); err != nil {
		return false
	}
	if s.must(s.sweeps[name].next(page, limit)); len(page.Records) == 0 {
		return false
	}
	if slices.Contains(s.tickets, page.Ticket) {
		s.t.Fatalf("ticket %d was issued twice", page.Ticket)
	}
	s.tickets = append(s.tickets, page.Ticket)
	return true
}

func (s *sweepTrial) acknowledge(name string, ticket uint64) {
	want := s.errorIfMissing(name)
	if want == nil {
		want = s.sweeps[name].acknowledge(ticket)
	}
	s.expect(s.AckSweep(s.t.Context(), name, ticket), want)
}

func (s *sweepTrial) checkList() {
	var want []proto.SweepStatus
	for _, name := range slices.Sorted(maps.Keys(s.sweeps)) {
		want = append(want, s.sweeps[name].status())
	}
	got, err := s.Sweeps(s.t.Context())
	if s.must(err); !slices.Equal(got, want) {
		s.t.Fatalf("got sweeps %+v, want %+v", got, want)
	}
}
