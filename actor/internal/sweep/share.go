// Package sweep is the rules of sweeps, with no goroutines, clock or I/O.
package sweep

import (
	"slices"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A Share knows which records in its range still await an acknowledgement.
// Each of them is in exactly one of three places:
//
//	ahead    at or past the cursor: only counted, since the table lists them
//	flight   handed out, but not acknowledged
//	behind   added or replaced after the cursor had passed
//
// A deleted record leaves its place, so a sweep never outgrows its container
// by more than a page.
type Share struct {
	Name       string
	From, Upto proto.Fid

	cursor proto.Fid
	passed bool // the cursor has been through the whole range
	ahead  int

	Behind     table.Table // a set: each file is its own cob, which packs to nothing
	behindFrom proto.Fid   // pages go round the set, so that busy files cannot starve others

	flight   []flown // sorted
	inFlight int     // those that are not deleted
	handed   int     // how many of flight the latest page holds: fewer than all if it was asked for again with a lower limit

	ticket       uint64 // of the latest page; 0 before the first
	unpaid       int    // the size of that page, until it is acknowledged
	Acknowledged uint64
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

// Rewind puts every record ahead. The ticket stays good, but covers nothing.
func (w *Share) Rewind(records *table.Table) {
	w.cursor, w.passed, w.ahead = w.From, false, records.CountRange(w.From, w.Upto)
	w.Behind = table.Table{}
	w.flight, w.inFlight, w.handed = nil, 0, 0
}

// Left counts what is owed.
func (w *Share) Left() uint64 { return uint64(w.ahead + w.inFlight + w.Behind.Len()) }

// Bytes is the memory held.
func (w *Share) Bytes() int { return w.Behind.Bytes() + cap(w.flight)*flownBytes }

// Copy is independent of w.
func (w *Share) Copy() *Share {
	copied := *w
	copied.Behind, copied.flight = w.Behind.Copy(), slices.Clone(w.flight)
	return &copied
}

// NoteChange tracks a record that was Added, Replaced or Deleted.
func (w *Share) NoteChange(file proto.Fid, outcome proto.Outcome) {
	if file.Less(w.From) || w.Upto.Less(file) {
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
		w.Behind.Delete(file)
	} else {
		w.Behind.Put(file, file)
	}
}

func (f flown) compare(file proto.Fid) int { return f.file.Compare(file) }

// Next fills page, which comes in empty, and issues the ticket if there was
// anything to hand out.
func (w *Share) Next(s *table.Table, page []proto.Record, limit int, ticket uint64) []proto.Record {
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

func (w *Share) takeAhead(s *table.Table, page []proto.Record, limit int) []proto.Record {
	page = s.AppendRange(page, 0, w.cursor, w.Upto, limit)
	if w.ahead -= len(page); w.ahead > 0 && len(page) > 0 {
		w.cursor, _ = page[len(page)-1].File.Next()
	} else {
		// From here on new files queue up with all other changes. If they stayed
		// ahead, a steady trickle of them would keep the others waiting for ever.
		w.passed, w.ahead = true, 0
	}
	return page
}

func (w *Share) takeBehind(page []proto.Record, limit int) []proto.Record {
	if page = w.Behind.AppendRange(page, 0, w.behindFrom, w.Upto, limit); len(page) == 0 {
		page = w.Behind.AppendRange(page, 0, w.From, w.Upto, limit)
	}
	for _, record := range page {
		w.Behind.Delete(record.File)
		w.behindFrom, _ = record.File.Next()
	}
	if w.Behind.Len() == 0 {
		w.behindFrom = proto.Fid{}
	}
	return page
}

func (w *Share) launch(page []proto.Record) {
	w.flight, w.inFlight = slices.Grow(w.flight[:0], len(page))[:len(page)], len(page)
	for i := range page {
		w.flight[i] = flown{file: page[i].File}
	}
	if len(page) == 0 {
		w.flight = nil // a sweep at its end holds nothing
	}
}

func lookUpCobs(s *table.Table, page []proto.Record) {
	for i := range page {
		page[i].Cob, _ = s.Get(page[i].File)
	}
}

// Acknowledge settles the latest page, and reports whether ticket is its own.
func (w *Share) Acknowledge(ticket uint64) bool {
	if ticket == 0 || ticket != w.ticket {
		return false
	}
	for _, f := range w.flight[:w.handed] {
		if f.fate != deleted {
			w.inFlight--
		}
		if f.fate == rewritten {
			w.Behind.Put(f.file, f.file)
		}
	}
	w.flight = append(w.flight[:0], w.flight[w.handed:]...)
	w.Acknowledged += uint64(w.unpaid)
	w.handed, w.unpaid = 0, 0
	return true
}
