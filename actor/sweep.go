package actor

import (
	"slices"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A sweep knows which records in its range still await an acknowledgement.
// Each of them is in exactly one of three places:
//
//	ahead    at or past the cursor: only counted, since the table lists them
//	flight   handed out, but not acknowledged
//	behind   added or replaced after the cursor had passed
//
// A deleted record leaves its place, so a sweep never outgrows its container
// by more than a page.
type sweep struct {
	name       string
	from, upto proto.Fid

	cursor proto.Fid
	passed bool // the cursor has been through the whole range
	ahead  int

	behind     table.Table // a set: each file is its own cob, which packs to nothing
	behindFrom proto.Fid   // pages go round the set, so that busy files cannot starve others

	flight   []flown // sorted
	inFlight int     // those that are not deleted
	handed   int     // how many of flight the latest page holds: fewer than all if it was asked for again with a lower limit

	ticket       uint64 // of the latest page; 0 before the first
	unpaid       int    // the size of that page, until it is acknowledged
	acknowledged uint64
}

type flown struct {
	file proto.Fid
	fate fate
}

// A fate is what became of a record since it was handed out. Snapshots store
// these values.
type fate uint8

const (
	untouched fate = iota
	rewritten
	deleted
)

const flownBytes = 24

// rewind puts every record ahead. The ticket stays good, but covers nothing.
func (w *sweep) rewind(records *table.Table) {
	w.cursor, w.passed, w.ahead = w.from, false, records.CountRange(w.from, w.upto)
	w.behind = table.Table{}
	w.flight, w.inFlight, w.handed = nil, 0, 0
}

func (w *sweep) left() uint64 { return uint64(w.ahead + w.inFlight + w.behind.Len()) }

func (w *sweep) bytes() int { return w.behind.Bytes() + cap(w.flight)*flownBytes }

func (w *sweep) copy() *sweep {
	copied := *w
	copied.behind, copied.flight = w.behind.Copy(), slices.Clone(w.flight)
	return &copied
}

// noteChange tracks a record that was Added, Replaced or Deleted.
func (w *sweep) noteChange(file proto.Fid, outcome proto.Outcome) {
	if file.Less(w.from) || w.upto.Less(file) {
		return
	}
	growth, fate := 0, rewritten
	switch outcome {
	case proto.Added:
		growth = 1
	case proto.Deleted:
		growth, fate = -1, deleted
	}
	if !w.passed && !file.Less(w.cursor) {
		w.ahead += growth
	} else if i, found := slices.BinarySearchFunc(w.flight, file, flown.compare); found {
		w.flight[i].fate = fate
		w.inFlight += growth
	} else if outcome == proto.Deleted {
		w.behind.Delete(file)
	} else {
		w.behind.Put(file, file)
	}
}

func (f flown) compare(file proto.Fid) int { return f.file.Compare(file) }

// next fills page, which comes in empty, and issues the ticket if there was
// anything to hand out.
func (w *sweep) next(s *State, page []proto.Record, limit int, ticket uint64) []proto.Record {
	switch {
	case w.inFlight > 0:
		w.flight = slices.DeleteFunc(w.flight, func(f flown) bool { return f.fate == deleted })
		for i := range min(limit, len(w.flight)) {
			w.flight[i].fate = untouched
			page = append(page, proto.Record{File: w.flight[i].file})
		}
		lookUpCobs(s, page)
	case w.ahead > 0:
		page = w.takeAhead(s, page, limit)
		w.launch(page)
	default:
		page = w.takeBehind(page, limit)
		lookUpCobs(s, page)
		w.launch(page)
	}
	w.handed = len(page)
	if len(page) > 0 {
		w.ticket, w.unpaid = ticket, len(page)
	}
	return page
}

func (w *sweep) takeAhead(s *State, page []proto.Record, limit int) []proto.Record {
	page = s.AppendRange(page, w.cursor, w.upto, limit)
	if w.ahead -= len(page); w.ahead > 0 && len(page) > 0 {
		w.cursor, _ = page[len(page)-1].File.Next()
	} else {
		// From here on new files queue up with all other changes. If they stayed
		// ahead, a steady trickle of them would keep the others waiting for ever.
		w.passed, w.ahead = true, 0
	}
	return page
}

func (w *sweep) takeBehind(page []proto.Record, limit int) []proto.Record {
	if page = w.behind.AppendRange(page, 0, w.behindFrom, w.upto, limit); len(page) == 0 {
		page = w.behind.AppendRange(page, 0, w.from, w.upto, limit)
	}
	for _, record := range page {
		w.behind.Delete(record.File)
		w.behindFrom, _ = record.File.Next()
	}
	if w.behind.Len() == 0 {
		w.behindFrom = proto.Fid{}
	}
	return page
}

func (w *sweep) launch(page []proto.Record) {
	w.flight, w.inFlight = slices.Grow(w.flight[:0], len(page))[:len(page)], len(page)
	for i := range page {
		w.flight[i] = flown{file: page[i].File}
	}
	if len(page) == 0 {
		w.flight = nil // a sweep at its end holds nothing
	}
}

func lookUpCobs(s *State, page []proto.Record) {
	for i := range page {
		page[i].Container = s.container
		page[i].Cob, _ = s.records.Get(page[i].File)
	}
}

// acknowledge settles the latest page, and reports whether ticket is its own.
func (w *sweep) acknowledge(ticket uint64) bool {
	if ticket == 0 || ticket != w.ticket {
		return false
	}
	for _, f := range w.flight[:w.handed] {
		if f.fate != deleted {
			w.inFlight--
		}
		if f.fate == rewritten {
			w.behind.Put(f.file, f.file)
		}
	}
	w.flight = append(w.flight[:0], w.flight[w.handed:]...)
	w.acknowledged += uint64(w.unpaid)
	w.handed, w.unpaid = 0, 0
	return true
}
