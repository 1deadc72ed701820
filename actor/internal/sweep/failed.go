package sweep

import (
	"math"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

// A failedFile is the whole of what the shares hold of a failure.
type failedFile struct {
	file proto.Fid
	held
	records int           // that are owed
	since   time.Duration // when it failed, or when the Dispatcher began
}

const (
	never            = time.Duration(math.MaxInt64)
	mostBackoffShift = 6 // 64 times
)

func (f *failedFile) abandoned(s *proto.SweepSettings) bool {
	return f.parked && f.attempts >= s.Attempts
}

// due returns when a parked file is to be tried again.
func (f *failedFile) due(s *proto.SweepSettings) time.Duration {
	switch {
	case !f.parked || f.abandoned(s):
		return never
	case f.attempts == 0:
		return 0
	}
	return f.since + s.Backoff<<min(f.attempts-1, mostBackoffShift)
}

// recallFailures has a new Dispatcher told of all failed files. Each share has
// watched all that failed since it began, so the oldest knows them.
func recallFailures(h Host) error {
	containers, started, err := survey(h, func(s *Share, started *uint64) { *started = s.started })
	if err != nil {
		return err
	}
	oldest := containers[slices.Index(started, slices.Min(started))]
	return h.Visit([]uint64{oldest}, func(_ int, s *Share) { s.failures.changed.Table = s.failures.watched.Copy() })
}

// deriveFailures works out anew what has become of some files.
func (d *Dispatcher) deriveFailures(h Host, containers []uint64, files []proto.Fid, now time.Duration) error {
	type part struct {
		index int
		held
		holds, revived bool
	}
	parts := make([][]part, len(containers))
	err := h.Visit(containers, func(i int, s *Share) {
		for j, file := range files {
			held, holds := s.failures.held[file]
			watches := s.failures.changed.Delete(file) && s.failures.watched.has(file)
			if revived := s.failures.revived.has(file); holds || revived || watches {
				parts[i] = append(parts[i], part{j, held, holds, revived})
			}
		}
	})
	if err != nil {
		return err
	}
	whole, revived, watched := make([]failedFile, len(files)), make([]bool, len(files)), make([]bool, len(files))
	for _, p := range slices.Concat(parts...) {
		watched[p.index] = true
		if revived[p.index] = revived[p.index] || p.revived; p.holds {
			whole[p.index].held = p.held
			whole[p.index].records++
		}
	}
	for j, f := range whole {
		f.file, f.since = files[j], now
		old, known := d.failed.Delete(f)
		if d.outdated.Delete(f.file); f.records > 0 && !revived[j] {
			if known && old.held == f.held {
				f.since = old.since
			}
			d.failed.Set(f)
		} else if watched[j] {
			d.outdated.add(f.file)
		}
	}
	return nil
}

// A backlog sums up the failed files.
type backlog struct {
	waiting, abandoned int
	nextDue            time.Duration
}

func (d *Dispatcher) backlog(v *view) backlog {
	b := backlog{nextDue: never}
	d.failed.Scan(func(f failedFile) bool {
		if b.nextDue = min(b.nextDue, f.due(&v.settings)); f.abandoned(&v.settings) {
			b.abandoned++
		} else {
			b.waiting++
		}
		return true
	})
	return b
}

// dueFiles returns a page of the failed files whose backoff is over.
func (d *Dispatcher) dueFiles(v *view, now time.Duration, limit int) (files []proto.Fid) {
	records := 0
	d.failed.Scan(func(f failedFile) bool {
		if f.due(&v.settings) <= now {
			if records += f.records; records <= limit || len(files) == 0 {
				files = append(files, f.file)
			}
		}
		return records < limit
	})
	return files
}

// acknowledge is an ACK that names failed files.
func (d *Dispatcher) acknowledge(h Host, call *proto.Call) error {
	v, err := d.decide(h)
	if err != nil {
		return err
	}
	p := v.pages[call.Ticket]
	if p == nil {
		return checkSettled(h, v, call)
	}
	var failed []failure
	inPage, total := distinct(slices.Concat(p.files...)), d.failed.Len()
	// The shares' tables take files fastest in order.
	for _, named := range slices.SortedStableFunc(slices.Values(argsOf(call).Failed), func(a, b proto.Failure) int { return a.File.Compare(b.File) }) {
		if !contains(inPage, named.File) {
			return proto.ErrSyntax.Errorf("file %v is not in the page of ticket %d", named.File, call.Ticket)
		} else if len(failed) > 0 && failed[len(failed)-1].file == named.File {
			continue
		}
		old, known := d.failed.Get(failedFile{file: named.File})
		if !known {
			total++
		}
		failed = append(failed, failure{named.File, old.attempts + 1, []byte(proto.CleanReason(named.Reason))})
	}
	if total > proto.MaxFailedFiles {
		return proto.ErrLimit.Errorf("a sweep keeps at most %d failed files: mend their cause, and retry them", proto.MaxFailedFiles)
	}
	if err := commit(h, &step{kind: settle, tickets: []uint64{call.Ticket}, failed: encodeFailures(failed)}); err != nil {
		return err
	}
	if _, err = d.look(h); err == nil { // to start the backoff now
		return checkSettled(h, v, call) // a NEXT may have taken the page back first
	}
	return nil // it was settled before the sweep was stopped
}

func checkSettled(h Host, v *view, call *proto.Call) error {
	known := make([]bool, len(v.containers))
	if err := h.Visit(v.containers, func(i int, s *Share) { known[i] = slices.Contains(s.settled, call.Ticket) }); err != nil {
		return err
	}
	if !slices.Contains(known, true) {
		return errStale(call)
	}
	return nil
}

func (d *Dispatcher) retry(h Host, call *proto.Call) error {
	if _, err := d.decide(h); err != nil || d.failed.Len() == 0 {
		return err
	}
	call.N = uint64(d.failed.Len())
	return commit(h, &step{kind: retry})
}

func (d *Dispatcher) listFailed(h Host, call *proto.Call) error {
	v, err := d.look(h)
	if err != nil {
		return err
	}
	var start failedFile
	if call.After {
		start.file = call.From
	}
	reply := new(proto.SweepReply)
	d.failed.Ascend(start, func(f failedFile) bool {
		if call.After && f.file == call.From {
			return true
		}
		if call.More = len(reply.Failed) == call.PageSize(); !call.More {
			reply.Failed = append(reply.Failed, proto.Failure{File: f.file, Attempts: f.attempts, Abandoned: f.abandoned(&v.settings), Reason: f.reason})
		}
		return !call.More
	})
	call.SweepReply = reply
	return nil
}
