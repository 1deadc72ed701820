package sweep

import (
	"slices"
	"time"

	"example.com/auxdb/proto"
)

// A handout is what a share gave to a page.
type handout struct {
	ticket uint64
	lease  time.Duration // 0 for a page of NEXT, which counts as run out
	size   int           // records that were handed out
	files  []proto.Fid   // sorted; never changed, so others may keep it
}

// A page is a share's part of one that is out.
type page struct {
	handout

	// A record that is replaced or deleted leaves the page. Its file stays, so
	// that no other page gets it.
	gone    set
	dropped bool // all are gone
}

func (p *page) has(file proto.Fid) bool { return contains(p.files, file) }

func (p *page) owes(file proto.Fid) bool { return !p.dropped && !p.gone.has(file) }

func (p *page) lose(file proto.Fid) (owed bool) { return !p.dropped && p.gone.add(file) }

func (p *page) owed() int {
	if p.dropped {
		return 0
	}
	return len(p.files) - p.gone.Len()
}

func contains(sorted []proto.Fid, file proto.Fid) bool {
	if len(sorted) == 0 || file.Less(sorted[0]) || sorted[len(sorted)-1].Less(file) {
		return false
	}
	_, found := slices.BinarySearchFunc(sorted, file, proto.Fid.Compare)
	return found
}

func (s *Share) page(ticket uint64) *page {
	for _, p := range s.pages {
		if p.ticket == ticket {
			return p
		}
	}
	return nil
}

func (s *Share) forgetPage(p *page) {
	s.out -= p.owed()
	s.pages = slices.DeleteFunc(s.pages, func(other *page) bool { return other == p })
}

// take makes a page of what the share owes of a step's files, and returns its
// records in dst.
func (s *Share) take(dst []proto.Record, st *step, ticket uint64) []proto.Record {
	// A NEXT may have slipped in since the step was planned.
	s.takeBack(func(p *page) bool { return p.lease == 0 })
	if st.kind == takePass {
		var stays func(proto.Fid) bool
		if len(st.files) > 0 || s.failures.watched.Len() > 0 {
			// Other shares may still have the records of a failed file parked.
			stays = func(file proto.Fid) bool { return contains(st.files, file) || s.failures.concern(file) }
		}
		dst = s.queue.pass(dst, st.first, st.last, stays)
	} else {
		dst = dst[:0]
		for _, file := range st.files {
			if cob, exists := s.queue.records.Get(file); exists && (s.queue.remove(file) || s.failures.unpark(file)) {
				dst = append(dst, proto.Record{File: file, Cob: cob})
			}
		}
		if st.kind == takeBehind {
			s.queue.rotate(st.last)
		}
	}
	if s.lapsed = (set{}); s.first.Len()+s.returned.Len() > 0 {
		for i := range dst {
			s.promote(dst[i].File, nil)
			s.returned.Delete(dst[i].File)
		}
	}
	if len(dst) > 0 {
		s.pages = append(s.pages, &page{handout: handout{ticket, st.lease, len(dst), filesOf(dst)}})
		s.out += len(dst)
	}
	return dst
}

func (s *Share) takeBack(chosen func(*page) bool) {
	for i := len(s.pages) - 1; i >= 0; i-- {
		if p := s.pages[i]; chosen(p) {
			s.forgetPage(p)
			for _, file := range p.files {
				s.putBack(p, file)
			}
		}
	}
}

// putBack queues a file of a page ahead of the pass, as its record is now.
func (s *Share) putBack(p *page, file proto.Fid) {
	if p.owes(file) {
		s.queue.add(file)
	}
	if !p.dropped && s.queue.has(file) {
		s.returned.add(file)
	}
}

// trim takes back all but some files of a page.
func (s *Share) trim(p *page, keep []proto.Fid) {
	s.out -= p.owed()
	p.files = slices.DeleteFunc(slices.Clone(p.files), func(file proto.Fid) bool {
		if contains(keep, file) {
			return false
		}
		s.putBack(p, file)
		p.gone.Delete(file)
		return true
	})
	s.out += p.owed()
	if p.size = len(p.files); p.size == 0 {
		s.forgetPage(p)
	}
}

// Acknowledge settles a page. It reports whether the share had a part of it, now
// or at an earlier acknowledgement.
func (s *Share) Acknowledge(ticket uint64) (known bool) { return s.settle(ticket, nil) }

func (s *Share) settle(ticket uint64, failed []byte) (known bool) {
	p := s.page(ticket)
	if p != nil {
		s.forgetPage(p)
		s.acknowledged += uint64(p.size)
		s.settled = append(s.settled[max(len(s.settled)+1-proto.MaxPagesOut, 0):], ticket)
		if len(s.failures.held) > 0 {
			for _, file := range p.files {
				s.failures.release(file)
			}
		}
	}
	eachFailure(failed, func(f failure) {
		s.failures.watch(f.file, s.queue.has(f.file))
		if p != nil && p.has(f.file) {
			s.failures.changed.add(f.file)
			if s.acknowledged--; p.owes(f.file) {
				s.failures.hold(f.file, held{f.attempts, string(f.reason), true})
			}
		}
	})
	return p != nil || slices.Contains(s.settled, ticket)
}

// Next is a TAKE that one share decides by itself, and returns the page in dst.
//
// Logs of format 1 hold only its limit. So for whatever they can bring about, its
// choice of records must never change, or their ACKs would settle other ones.
func (s *Share) Next(dst []proto.Record, limit int, ticket uint64) []proto.Record {
	var unsettled *page
	if n := len(s.pages); n > 0 && s.pages[n-1].lease == 0 {
		unsettled = &page{handout: handout{ticket: s.pages[n-1].ticket, size: s.pages[n-1].size}}
	}
	s.takeBack(func(*page) bool { return true })
	s.forgetFailures(s.failures.watched.all())

	st, q := step{kind: takeFiles}, &s.queue
	switch dst = dst[:0]; {
	case s.line.Len() > 0:
		st.files = distinct(cobsOf(s.line.AppendRange(dst, 0, proto.Fid{}, proto.MaxFid(), limit)))
	case s.returned.Len() > 0:
		st.files = s.returned.files(limit)
	case q.ahead > 0:
		q.skipEarly(s.Upto)
		st.kind, st.first, st.last = takePass, q.cursor, s.Upto
		var through *proto.Fid
		if dst, through = q.list(dst, 0, q.cursor, s.Upto, limit); through != nil {
			st.last = *through
		}
	default:
		if dst = q.behind.AppendRange(dst, 0, q.behindFrom, s.Upto, limit); len(dst) == 0 {
			dst = q.behind.AppendRange(dst, 0, s.From, s.Upto, limit)
		}
		if st.kind, st.files = takeBehind, filesOf(dst); len(dst) > 0 {
			st.last = dst[len(dst)-1].File
		}
	}
	if dst = s.take(dst, &st, ticket); len(dst) == 0 && unsettled != nil {
		s.pages = append(s.pages, unsettled) // the end issues no ticket, so the last one stays good
	}
	return dst
}

func cobsOf(records []proto.Record) (cobs []proto.Fid) {
	for i := range records {
		cobs = append(cobs, records[i].Cob)
	}
	return cobs
}

// distinct returns the files in order, each once.
func distinct(files []proto.Fid) []proto.Fid {
	return slices.Compact(slices.SortedFunc(slices.Values(files), proto.Fid.Compare))
}
