package sweep

import (
	"maps"
	"slices"
	"testing"
	"time"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A world is real shares without actors, so that a test can put other clients'
// calls at just the place where they could slip in.
type world struct {
	t          *testing.T
	dispatcher *Dispatcher
	shares     map[uint64]*Share
	records    map[uint64]*table.Table
	sequence   uint64
	visits     int

	beforeVisit, beforeCommit func() // each runs once
}

// newWorld has files 1 to n on containers 1 to 3, and a sweep over some of those.
func newWorld(t *testing.T, n uint64, containers ...uint64) *world {
	w := &world{t: t, dispatcher: NewDispatcher(), shares: map[uint64]*Share{}, records: map[uint64]*table.Table{1: {}, 2: {}, 3: {}}}
	for container := range w.records {
		for i := range n {
			w.add(container, i+1)
		}
	}
	for _, container := range containers {
		w.start(container)
	}
	return w
}

func (w *world) next() uint64 { w.sequence++; return w.sequence }

func (w *world) start(container uint64) {
	w.shares[container] = NewShare("s", proto.Fid{}, proto.MaxFid(), w.next(), w.records[container])
}

func (w *world) add(container, file uint64) {
	outcome := w.records[container].Put(proto.Fid{Lo: file}, proto.Fid{Lo: w.next()})
	if s := w.shares[container]; s != nil {
		s.NoteChange(proto.Fid{Lo: file}, outcome)
	}
}

func (w *world) first(file uint64) {
	place := w.next()
	for _, s := range w.shares {
		s.First(proto.Fid{Lo: file}, place)
	}
}

func (w *world) ack(ticket uint64) {
	for _, s := range w.shares {
		s.Acknowledge(ticket)
	}
}

func (w *world) do(request proto.Request) *proto.Call {
	w.t.Helper()
	call := &proto.Call{Request: request}
	if err := w.dispatcher.Do(w, call); err != nil {
		w.t.Fatal(err)
	}
	return call
}

// take returns the file of each record of a page.
func (w *world) take(limit int) (files []uint64, ticket uint64) {
	w.t.Helper()
	call := w.do(proto.Request{Verb: proto.VerbSweepTake, Query: proto.Query{Limit: limit}})
	for _, record := range call.Records {
		files = append(files, record.File.Lo)
	}
	return files, call.Generation
}

func (w *world) expectPage(limit int, want ...uint64) (ticket uint64) {
	w.t.Helper()
	files, ticket := w.take(limit)
	if !slices.Equal(files, want) {
		w.t.Fatalf("got records of files %v, want %v", files, want)
	}
	return ticket
}

func once(hook *func()) {
	if run := *hook; run != nil {
		*hook = nil
		run()
	}
}

func (*world) Now() time.Duration     { return 0 }
func (*world) TakeTurn() error        { return nil }
func (w *world) Containers() []uint64 { return slices.Sorted(maps.Keys(w.shares)) }

func (w *world) Visit(containers []uint64, look func(int, *Share)) error {
	once(&w.beforeVisit)
	w.visits++
	for i, container := range containers {
		look(i, w.shares[container])
	}
	return nil
}

func (w *world) Commit(step []byte) (ticket uint64, records [][]proto.Record, err error) {
	once(&w.beforeCommit)
	ticket = w.next()
	for _, container := range w.Containers() {
		records = append(records, w.shares[container].Apply(nil, step, ticket))
	}
	return ticket, records, nil
}

func (w *world) Join(container uint64, step []byte) error {
	w.start(container)
	w.shares[container].Apply(nil, step, 0)
	return nil
}

func TestAFailedFileThatIsWrittenAndPutFirstDuringATakeStaysWhole(t *testing.T) {
	w := newWorld(t, 3, 1, 2)
	w.first(2)
	failed := &proto.SweepArgs{Failed: []proto.Failure{{File: proto.Fid{Lo: 2}}}}
	w.do(proto.Request{Verb: proto.VerbSweepAck, Ticket: w.expectPage(9, 2, 2), SweepArgs: failed})
	w.beforeCommit = func() {
		w.add(2, 2)
		w.first(2)
	}
	w.expectPage(9, 1, 1, 3, 3)
	w.expectPage(9, 2, 2)
}

func TestNothingSeemsDoneAcrossAJoin(t *testing.T) {
	askAcrossAJoin := func(request proto.Request) *proto.SweepReply {
		w := newWorld(t, 1, 1)
		ticket := w.expectPage(9, 1)
		w.beforeVisit = func() { // the file is owed throughout
			w.start(2)
			w.ack(ticket)
		}
		return w.do(request).SweepReply
	}
	if state := askAcrossAJoin(proto.Request{Verb: proto.VerbSweepCheck, File: proto.Fid{Lo: 1}}).State; state != proto.FileOwed {
		t.Errorf("the file is %s, want owed", state)
	}
	if left := askAcrossAJoin(proto.Request{Verb: proto.VerbSweepStatus}).Report.Left; left != 1 {
		t.Errorf("%d are left, want 1", left)
	}
}

func TestFilesPutFirstKeepTheirOrderThroughAJoin(t *testing.T) {
	w := newWorld(t, 9, 1)
	_, lost := w.take(1)
	w.do(proto.Request{Verb: proto.VerbSweepRenew, Ticket: lost, SweepArgs: &proto.SweepArgs{Lease: new(time.Duration)}})
	for _, file := range []uint64{5, 6, 7, 8, 9} {
		w.first(file)
	}
	w.do(proto.Request{Verb: proto.VerbSweepJoin, Query: proto.Query{Container: 2}})
	w.expectPage(4, 9, 9, 8, 8)
	w.expectPage(4, 7, 7, 6, 6)
	w.expectPage(4, 5, 5)
	w.expectPage(4, 1, 1)
}

func TestASmallTakePassesOverFilesThatAreOutInLongStrides(t *testing.T) {
	const n = 2000
	w := newWorld(t, n, 1)
	w.take(n)
	for file := range uint64(n + 3) {
		w.add(1, file+1)
	}
	w.visits = 0
	if w.expectPage(2, n+1, n+2); w.visits > 100 {
		t.Errorf("the take made %d visits", w.visits)
	}
	w.expectPage(2, n+3)
}

func TestNextPassesOverFilesTakenOutOfTurnWithoutListingThem(t *testing.T) {
	const n = 2 * mostChunk
	w := newWorld(t, n+2, 1)
	for file := range uint64(n) {
		w.first(file + 1)
	}
	_, ticket := w.take(n)
	w.ack(ticket)
	for _, want := range []uint64{n + 1, n + 2} {
		page := w.shares[1].Next(nil, 1, w.next())
		if len(page) != 1 || page[0].File.Lo != want || cap(page) > mostChunk {
			t.Fatalf("got %v with room for %d, want file %d", page, cap(page), want)
		}
		w.ack(w.sequence)
	}
}

func TestNoShareWatchesAFailureThatIsOver(t *testing.T) {
	for _, restart := range []bool{false, true} {
		w := newWorld(t, 1, 2)
		failed := &proto.SweepArgs{Failed: []proto.Failure{{File: proto.Fid{Lo: 1}}}}
		w.do(proto.Request{Verb: proto.VerbSweepAck, Ticket: w.expectPage(9, 1), SweepArgs: failed})
		w.records[1] = new(table.Table)
		w.do(proto.Request{Verb: proto.VerbSweepJoin, Query: proto.Query{Container: 1}})
		w.first(1)
		if w.ack(w.expectPage(9, 1)); restart {
			w.dispatcher = NewDispatcher()
			w.shares[1], w.shares[2] = w.shares[1].Copy(w.records[1]), w.shares[2].Copy(w.records[2])
		}
		w.expectPage(9)
		for container, s := range w.shares {
			if n := s.failures.watched.Len(); n > 0 {
				t.Errorf("restart %v: container %d still watches %d files", restart, container, n)
			}
		}
	}
}
