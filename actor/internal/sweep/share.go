package sweep

import (
	"maps"
	"slices"
	"time"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A Share is one container's part of a sweep. Each record that it owes is in
// exactly one of three places: the queue, a page that is out, or parked with its
// failure. All else here only annotates those.
type Share struct {
	Name       string
	From, Upto proto.Fid
	started    uint64 // a sequence number; the least among a sweep's shares is its id
	settings   proto.SweepSettings

	queue queue

	// Queued files that go ahead of the pass.
	first    table.Table // file → its place, as a fid
	line     table.Table // the reverse
	returned set         // from pages that were taken back
	lapsed   set         // deleted from returned since the last page, to which an add brings them back

	pages   []*page  // in order of ticket
	out     int      // owed records in them
	settled []uint64 // the latest tickets that were acknowledged

	failures failures

	acknowledged uint64
}

var defaultSettings = proto.SweepSettings{Order: proto.FileOrder, Attempts: 3, Backoff: time.Minute}

// NewShare returns a share that owes all of records in [from, upto]. From then on
// it must hear of every change to them.
func NewShare(name string, from, upto proto.Fid, sequence uint64, records *table.Table) *Share {
	s := &Share{Name: name, From: from, Upto: upto, started: sequence, settings: defaultSettings}
	s.queue.records = records
	s.queue.rewind(from, upto)
	return s
}

// Progress returns how many records were acknowledged, and how many are owed.
func (s *Share) Progress() (acknowledged, left uint64) {
	return s.acknowledged, uint64(s.queue.len() + s.out + s.failures.parked)
}

func (s *Share) covers(file proto.Fid) bool { return !file.Less(s.From) && !s.Upto.Less(file) }

// NoteChange follows a record that was Added, Replaced or Deleted.
func (s *Share) NoteChange(file proto.Fid, outcome proto.Outcome) {
	if !s.covers(file) {
		return
	}
	if s.queue.noteChange(file, outcome) {
		for _, p := range s.pages {
			if p.has(file) && p.lose(file) {
				s.out--
			}
		}
	}
	if outcome == proto.Deleted {
		if s.promote(file, nil); s.returned.Delete(file) {
			s.lapsed.add(file)
		}
	} else if s.lapsed.Delete(file) {
		s.returned.add(file)
	}
	s.failures.noteChange(file, outcome)
}

// NoteDrop follows the deletion of all records. Tickets stay good, but cover nothing.
func (s *Share) NoteDrop() {
	s.queue.rewind(s.From, s.Upto)
	s.first, s.line, s.returned, s.lapsed, s.out = table.Table{}, table.Table{}, set{}, set{}, 0
	for _, p := range s.pages {
		p.dropped, p.gone = true, set{}
	}
	for file := range s.failures.held {
		s.failures.release(file)
	}
}

// First puts a file that is queued or parked at the very front. number is higher
// each time, and the same on all shares.
func (s *Share) First(file proto.Fid, number uint64) {
	if !s.covers(file) {
		return
	}
	if s.failures.unpark(file) {
		s.queue.add(file)
	}
	if s.queue.has(file) {
		s.promote(file, &proto.Fid{Lo: ^number})
	}
}

// promote gives a file a place, or with nil takes it away.
func (s *Share) promote(file proto.Fid, place *proto.Fid) {
	if old, placed := s.first.Get(file); placed {
		s.first.Delete(file)
		s.line.Delete(old)
	}
	if place != nil {
		s.first.Put(file, *place)
		s.line.Put(*place, file)
	}
}

// tables lists the sets that are stored as they are, in the order of their
// numbers in a snapshot.
func (s *Share) tables() [8]*table.Table {
	return [...]*table.Table{
		&s.queue.behind.Table, &s.queue.early.Table, &s.first, &s.line,
		&s.returned.Table, &s.lapsed.Table, &s.failures.watched.Table, &s.failures.revived.Table,
	}
}

// Bytes returns about how much memory the share holds.
func (s *Share) Bytes() int {
	const fidBytes, ticketBytes = 16, 8
	total := cap(s.settled)*ticketBytes + s.failures.bytes + s.failures.changed.Bytes()
	for _, t := range s.tables() {
		total += t.Bytes()
	}
	for _, p := range s.pages {
		total += len(p.files)*fidBytes + p.gone.Bytes()
	}
	return total
}

// Copy returns an independent share, over a copy of the records.
func (s *Share) Copy(records *table.Table) *Share {
	copied := *s
	copied.queue.records, copied.settled, copied.pages = records, slices.Clone(s.settled), nil
	copied.failures.held, copied.failures.changed = maps.Clone(s.failures.held), set{}
	for i, t := range s.tables() {
		*copied.tables()[i] = t.Copy()
	}
	for _, p := range s.pages {
		twin := *p
		twin.gone.Table = p.gone.Copy()
		copied.pages = append(copied.pages, &twin)
	}
	return &copied
}
