package sweep

import (
	"math"
	"slices"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A queue is the records of a container that wait for a page. It is a cursor,
// and the exceptions on either side of it:
//
//	          from             cursor                upto
//	records   · · ● · · · ● · · │ ● ● ● · ● ● · ● ● ●     ● queued
//	          only those in     │ all but those in
//	          behind            │ early
//
// So a pass in file order takes no memory, and no queue outgrows its container.
// Every file given to its methods must be in range.
type queue struct {
	records *table.Table

	cursor proto.Fid
	passed bool // the cursor has been through the whole range
	ahead  int  // queued records from the cursor on
	early  set  // taken out of turn; what the cursor has passed of it means nothing

	behind     set
	behindFrom proto.Fid // pages go round the set, so that busy files cannot starve others
}

// rewind queues every record in range.
func (q *queue) rewind(from, upto proto.Fid) {
	q.cursor, q.passed, q.ahead = from, false, q.records.CountRange(from, upto)
	q.early, q.behind = set{}, set{}
}

func (q *queue) len() int { return q.ahead + q.behind.Len() }

func (q *queue) isAhead(file proto.Fid) bool { return !q.passed && !file.Less(q.cursor) }

func (q *queue) has(file proto.Fid) bool {
	if !q.isAhead(file) {
		return q.behind.has(file)
	}
	_, exists := q.records.Get(file)
	return exists && !q.early.has(file)
}

// add queues a record that exists, and reports whether it was not queued yet.
func (q *queue) add(file proto.Fid) (added bool) {
	if !q.isAhead(file) {
		return q.behind.add(file)
	}
	if added = q.early.Delete(file); added {
		q.ahead++
	}
	return added
}

// remove takes out a record that exists, and reports whether it was queued.
func (q *queue) remove(file proto.Fid) (removed bool) {
	if !q.isAhead(file) {
		return q.behind.Delete(file)
	}
	if removed = q.early.add(file); removed {
		q.ahead--
	}
	return removed
}

// noteChange follows a write, and reports whether an old record was outside the queue.
func (q *queue) noteChange(file proto.Fid, outcome proto.Outcome) (wasOutside bool) {
	switch ahead := q.isAhead(file); {
	case outcome == proto.Added && ahead:
		q.ahead++
		return false
	case outcome != proto.Deleted:
		return q.add(file) && outcome == proto.Replaced
	case !ahead:
		return !q.behind.Delete(file)
	case q.early.Delete(file):
		return true
	}
	q.ahead--
	return false
}

// list appends the queued files of [from, upto] that it finds among the first
// limit that it looks at. If it stopped early, through is the last of those.
func (q *queue) list(dst []proto.Record, label uint64, from, upto proto.Fid, limit int) (_ []proto.Record, through *proto.Fid) {
	start := len(dst)
	dst = q.behind.AppendRange(dst, label, from, upto, limit)
	split := len(dst)
	if q.ahead > 0 && split-start < limit {
		dst = q.records.AppendRange(dst, label, later(from, q.cursor), upto, limit-(split-start))
	}
	if len(dst)-start == limit {
		through = new(dst[len(dst)-1].File)
	}
	if ahead := dst[split:]; len(ahead) > 0 && q.early.Len() > 0 {
		early := q.early.AppendRange(slices.Grow([]proto.Record(nil), len(ahead)), 0, ahead[0].File, ahead[len(ahead)-1].File, math.MaxInt)
		dst = dst[:split+len(without(ahead, early))]
	}
	return dst, through
}

// skipEarly moves the cursor over the records that were taken out of turn, up to
// the first that is queued.
func (q *queue) skipEarly(upto proto.Fid) {
	var queued []proto.Record
	for more := q.early.Len() > 0; more; {
		var through *proto.Fid
		if queued, through = q.list(queued, 0, q.cursor, upto, mostChunk); len(queued) > 0 {
			q.cursor = queued[0].File
			return
		}
		if more = through != nil && *through != upto; more {
			q.cursor, _ = through.Next()
		}
	}
}

// pass moves the cursor past last, and returns the queued records of [first,
// last] in dst. Those that stay are queued behind the cursor.
func (q *queue) pass(dst []proto.Record, first, last proto.Fid, stays func(proto.Fid) bool) []proto.Record {
	from := first
	if q.ahead > 0 && q.cursor.Less(first) {
		from = q.cursor // it has gained records since the pass was planned
	}
	dst, _ = q.list(dst[:0], 0, from, last, math.MaxInt)
	behind := q.behind.CountRange(from, last)
	for i := range dst[:behind] {
		dst[i].Cob, _ = q.records.Get(dst[i].File)
		q.behind.Delete(dst[i].File)
	}
	if q.ahead -= len(dst) - behind; q.ahead > 0 {
		next, _ := last.Next()
		q.cursor = later(q.cursor, next)
	} else {
		// From here on new files queue up with all other changes. If they stayed
		// ahead, a steady trickle of them would keep the others waiting for ever.
		q.passed, q.early = true, set{}
	}
	if stays == nil && from == first {
		return dst
	}
	return slices.DeleteFunc(dst, func(r proto.Record) bool {
		return (r.File.Less(first) || stays != nil && stays(r.File)) && q.behind.add(r.File)
	})
}

// rotate notes that a page of changed files ended with last.
func (q *queue) rotate(last proto.Fid) {
	if q.behindFrom, _ = last.Next(); q.behind.Len() == 0 {
		q.behindFrom = proto.Fid{}
	}
}
