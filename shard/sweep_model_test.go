package shard_test

import (
	"fmt"
	"maps"
	"slices"

	"example.com/auxdb/proto"
)

// A sweepModel is what a sweep promises, kept in plain sets.
type sweepModel struct {
	proto.Sweep
	records map[proto.Fid]proto.Fid // the container's, shared with its other sweeps

	pending  map[proto.Fid]bool      // changed since they were last acknowledged
	repaired map[proto.Fid]proto.Fid // the cob with which each was last acknowledged
	owed     []proto.Fid             // handed out, and never acknowledged

	reached  *proto.Fid // the last file of the first pass so far
	passOver bool

	ticket       uint64
	page         []proto.Record // of that ticket, until it is acknowledged
	spoiled      map[proto.Fid]bool
	unpaid       int
	acknowledged uint64
	settled      []uint64 // the tickets that were
}

func newSweepModel(sweep proto.Sweep, records map[proto.Fid]proto.Fid) *sweepModel {
	w := &sweepModel{Sweep: sweep, records: records}
	w.startOver()
	return w
}

func (w *sweepModel) startOver() {
	w.pending, w.spoiled, w.repaired = map[proto.Fid]bool{}, map[proto.Fid]bool{}, map[proto.Fid]proto.Fid{}
	w.owed, w.page, w.reached, w.passOver = nil, nil, nil, false
	for file := range w.records {
		w.changed(file)
	}
}

func (w *sweepModel) covers(file proto.Fid) bool {
	return !file.Less(w.From) && (w.Upto == nil || !w.Upto.Less(file))
}

func (w *sweepModel) changed(file proto.Fid) {
	w.spoiled[file] = true
	if _, live := w.records[file]; live && w.covers(file) {
		w.pending[file] = true
	} else {
		delete(w.pending, file)
		delete(w.repaired, file)
	}
}

func (w *sweepModel) status() proto.SweepStatus {
	return proto.SweepStatus{Name: w.Name, Container: w.Container, Acknowledged: w.acknowledged, Left: uint64(len(w.pending))}
}

// next checks the answer to a NEXT, and takes note of it.
func (w *sweepModel) next(page proto.SweepPage, limit int) error {
	if len(page.Records) == 0 {
		w.owed, w.page = nil, nil
		return w.checkEnd(page.Ticket)
	}
	var files []proto.Fid
	for _, record := range page.Records {
		switch {
		case !w.pending[record.File]:
			return fmt.Errorf("%v is deleted, out of range, or unchanged since its acknowledgement", record)
		case record.Container != w.Container || record.Cob != w.records[record.File]:
			return fmt.Errorf("%v is not the record as it is now", record)
		case len(files) > 0 && !files[len(files)-1].Less(record.File):
			return fmt.Errorf("%v is out of order", record)
		}
		files = append(files, record.File)
	}
	if due := w.due(limit); len(files) > limit || due != nil && !slices.Equal(files, due) {
		return fmt.Errorf("got files %v at limit %d, want %v", files, limit, due)
	}
	if len(w.owed) == 0 {
		w.owed = files
	}
	w.ticket, w.page, w.unpaid = page.Ticket, page.Records, len(files)
	clear(w.spoiled)
	return nil
}

// due returns the files that must come now, or nil if any pending ones may.
func (w *sweepModel) due(limit int) []proto.Fid {
	if w.owed = slices.DeleteFunc(w.owed, func(file proto.Fid) bool { return !w.pending[file] }); len(w.owed) > 0 {
		return w.owed[:min(limit, len(w.owed))]
	}
	ahead := slices.DeleteFunc(slices.SortedFunc(maps.Keys(w.pending), proto.Fid.Compare), func(file proto.Fid) bool {
		return w.reached != nil && !w.reached.Less(file)
	})
	if w.passOver || len(ahead) == 0 {
		return nil
	}
	n := min(limit, len(ahead))
	w.reached, w.passOver = &ahead[n-1], n == len(ahead)
	return ahead[:n]
}

func (w *sweepModel) checkEnd(ticket uint64) error {
	for file, cob := range w.records {
		if repaired, found := w.repaired[file]; w.covers(file) && (!found || repaired != cob) {
			return fmt.Errorf("the end came, but %v was never acknowledged with cob %v", file, cob)
		}
	}
	if len(w.pending) > 0 || ticket != 0 {
		return fmt.Errorf("the end came with ticket %d and %d records pending", ticket, len(w.pending))
	}
	return nil
}

// acknowledge returns the error that the ticket must get.
func (w *sweepModel) acknowledge(ticket uint64) error {
	if slices.Contains(w.settled, ticket) {
		return nil
	} else if ticket == 0 || ticket != w.ticket {
		return proto.ErrStale
	}
	w.settled = append(w.settled, ticket)
	for _, record := range w.page {
		w.repaired[record.File] = record.Cob
		if !w.spoiled[record.File] {
			delete(w.pending, record.File)
		}
	}
	w.acknowledged += uint64(w.unpaid)
	w.owed, w.page, w.unpaid = w.owed[len(w.page):], nil, 0
	return nil
}
