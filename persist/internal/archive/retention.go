package archive

import (
	"slices"
	"time"
)

// maxSpans is reached only with gaps, each of which needs a snapshot after it.
const maxSpans = 6

// retained returns the spans that restore any time since now-keep with few
// snapshots: the last one before that time, one for each half of keep, and the newest.
func retained(spans []Span, now time.Time, keep time.Duration) []Span {
	oldest := now.Add(-keep).UnixNano()
	for i := len(spans) - 1; i > 0; i-- {
		if spans[i].Start.Time <= oldest {
			spans = spans[i:]
			break
		}
	}
	if len(spans) == 0 {
		return nil
	}
	kept := append(thinned(spans[:len(spans)-1], keep), spans[len(spans)-1])
	for len(kept) > maxSpans {
		shortest := 1
		for i := 2; i < len(kept)-1; i++ {
			if kept[i].length() < kept[shortest].length() {
				shortest = i
			}
		}
		kept = slices.Delete(kept, shortest, shortest+1)
	}
	return kept
}

func (s Span) length() int64 { return s.End.Time - s.Start.Time }

// thinned leaves out the snapshots that come too soon after another.
func thinned(spans []Span, keep time.Duration) (kept []Span) {
	for _, span := range spans {
		if n := len(kept) - 1; n >= 0 && kept[n].joins(span) && span.Start.Time-kept[n].Start.Time < int64(keep/2) {
			kept[n].End = span.End
		} else {
			kept = append(kept, span)
		}
	}
	return kept
}

// worthCopying reports whether a snapshot, whose log the archive has reached, lets
// old logs go in time or saves a restore much replaying.
func worthCopying(spans []Span, tip Tip, now time.Time, keep time.Duration) bool {
	const logBytes, leastReplayBytes = 2 << 20, 64 << 20
	last, lasting := spans[len(spans)-1], thinned(spans, keep)
	if tip.Snapshot.Log <= last.Start.Log || tip.Snapshot.Log > last.End.Log {
		return false
	}
	return tip.Snapshot.Time-lasting[len(lasting)-1].Start.Time >= int64(keep/2) ||
		tip.Snapshot.Time <= now.Add(-keep).UnixNano() ||
		int64(tip.Snapshot.Log-last.Start.Log)*logBytes >= max(4*tip.SnapshotBytes, leastReplayBytes)
}
