package archive

import (
	"math/rand/v2"
	"testing"
	"time"

	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

const week = 7 * 24 * time.Hour

// markAt is where a map is that fills a log each minute.
func markAt(now time.Time) Mark {
	log := uint64(now.Unix() / 60)
	return Mark{Position: layout.Position{Log: log}, Run: lineage.Run{Last: log}, Time: now.UnixNano()}
}

// This holds the manual's sizing.
func TestAWeekTakesFewSnapshotsAndABoundedLog(t *testing.T) {
	for _, c := range []struct {
		snapshotEvery time.Duration
		snapshotBytes int64
	}{{10 * time.Minute, 1 << 20}, {5 * time.Hour, 1 << 30}, {50 * time.Hour, 10 << 30}, {2 * week, 100 << 30}} {
		start := time.Unix(6e8, 0)
		spans := []Span{{markAt(start), markAt(start)}}
		tip := Tip{Snapshot: markAt(start), SnapshotBytes: c.snapshotBytes}
		for now := start; now.Sub(start) < 8*week; now = now.Add(10 * time.Minute) {
			last := &spans[len(spans)-1]
			if last.End = markAt(now); now.Sub(start)%c.snapshotEvery == 0 {
				tip.Snapshot = markAt(now)
			}
			if worthCopying(spans, tip, now, week) {
				last.End = tip.Snapshot
				spans = append(spans, Span{tip.Snapshot, markAt(now)})
			}
			spans = retained(spans, now, week)
			history := now.Sub(time.Unix(0, spans[0].Start.Time))
			if len(spans) > 4 || history < min(week, now.Sub(start)) || history > week*3/2+c.snapshotEvery {
				t.Fatalf("with a snapshot every %v, %d of them hold %v", c.snapshotEvery, len(spans), history)
			}
			for i, span := range spans[1:] {
				if !spans[i].joins(span) {
					t.Fatalf("pruning made a gap: %v", spans)
				}
			}
		}
	}
}

func TestGapsDoNotPileUpSnapshots(t *testing.T) {
	random, now := rand.New(rand.NewPCG(1, 1)), time.Unix(6e8, 0)
	spans := []Span{{markAt(now.Add(-time.Hour)), markAt(now)}}
	oldest := spans[0]
	for range 100 {
		start := now.Add(time.Minute)
		now = start.Add(time.Duration(random.IntN(30)) * time.Minute)
		newest := Span{markAt(start), markAt(now)}
		if spans = retained(append(spans, newest), now, week); len(spans) > maxSpans || spans[0] != oldest || spans[len(spans)-1] != newest {
			t.Fatalf("it keeps %v", spans)
		}
	}
}
