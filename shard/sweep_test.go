package shard_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/auxdb/proto"
)

func TestRunSweepResumesAtThePageThatFailed(t *testing.T) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		adds := sweepAdds(1, 7)
		r.batch(adds)
		r.start("s", 5)
		var got []proto.Record
		errBroken := errors.New("broken")
		r.expect(r.RunSweep(t.Context(), "s", 3, func(page []proto.Record) error {
			if got = append(got, page...); len(got) > 3 {
				return errBroken
			}
			return nil
		}), errBroken)
		r.reopen()
		r.must(r.RunSweep(t.Context(), "s", 3, func(page []proto.Record) error {
			got = append(got, page...)
			return nil
		}))
		var want []proto.Record
		for _, add := range slices.Concat(adds[:6], adds[3:]) {
			want = append(want, add.Record)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestRunSweepStopsWhenItIsNotAlone(t *testing.T) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		r.batch(sweepAdds(1, 7))
		r.start("s", 5)
		r.expect(r.RunSweep(t.Context(), "s", 3, func([]proto.Record) error {
			_, err := r.NextSweep(t.Context(), "s", 3)
			return err
		}), proto.ErrStale)
		r.expect(r.RunSweep(t.Context(), "s", 3, func(page []proto.Record) error {
			if page[0].File.Lo != 1 {
				t.Errorf("a stale ticket moved the sweep on to %v", page[0])
			}
			return r.StopSweep(t.Context(), "s")
		}), proto.ErrNotFound)
	})
}

func TestSweepRefusesBadNamesAndPageSizes(t *testing.T) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		for _, name := range []string{"", "a b", "a\nPING", "é", "a/b", "@", "[", strings.Repeat("n", 65)} {
			_, err := r.StartSweep(t.Context(), proto.Sweep{Name: name})
			r.expect(err, proto.ErrSyntax)
			_, err = r.NextSweep(t.Context(), name, 1)
			r.expect(err, proto.ErrSyntax)
		}
		longest := strings.Repeat("Az9._-", 11)[:64]
		r.start(longest, 1)
		_, err := r.NextSweep(t.Context(), longest, proto.MaxPageItems+1)
		r.expect(err, proto.ErrLimit)
	})
}

func TestSweepsAreLimitedInNumber(t *testing.T) {
	r := newSweepRig(t, true)
	for i := range uint64(proto.MaxSweeps) {
		r.start(fmt.Sprint("s", i), i%3)
	}
	r.reopen()
	_, err := r.StartSweep(t.Context(), proto.Sweep{Name: "extra"})
	r.expect(err, proto.ErrLimit)
	r.start("s0", 0) // resuming takes no new place
	r.must(r.StopSweep(t.Context(), "s1"))
	r.start("extra", 9)
	sweeps, err := r.Sweeps(t.Context())
	if r.must(err); len(sweeps) != proto.MaxSweeps {
		t.Errorf("got %d sweeps, want %d", len(sweeps), proto.MaxSweeps)
	}
}

func TestSweepMemoryFollowsTheLiveRecords(t *testing.T) {
	const live, rounds = 1000, 40
	r := newSweepRig(t, false)
	memory := func() uint64 {
		stats, err := r.Stats(t.Context())
		r.must(err)
		return stats["memory_bytes"]
	}
	r.batch(sweepAdds(0, live))
	r.start("s", 5)
	r.must(r.RunSweep(t.Context(), "s", 0, func([]proto.Record) error { return nil }))
	atTheEnd := memory()

	// Every file is replaced by a new one, again and again, and nobody sweeps.
	for round := range uint64(rounds) {
		deletes := sweepAdds(round*live, live)
		for i := range deletes {
			deletes[i].Delete = true
		}
		r.batch(append(sweepAdds((round+1)*live, live), deletes...))
	}
	tracking := memory()
	r.must(r.StopSweep(t.Context(), "s"))
	alone := memory()
	if tracking <= alone || tracking > 2*alone {
		t.Errorf("the records take %d bytes alone, and %d with a sweep that tracks them all", alone, tracking)
	}
	if atTheEnd > alone+live {
		t.Errorf("the records take %d bytes alone, and %d with a sweep at its end", alone, atTheEnd)
	}
}

func TestBusyFilesDoNotStarveOthersInASweep(t *testing.T) {
	r := newSweepRig(t, false)
	r.batch(sweepAdds(0, 1))
	r.start("s", 5)
	seen := map[proto.Fid]bool{}
	for round := range uint64(12) {
		page, err := r.NextSweep(t.Context(), "s", 1)
		r.must(err)
		seen[page.Records[0].File] = true
		writes := sweepAdds(0, 10)
		writes[0].Cob.Lo = round + 1 // only the first file keeps changing
		r.batch(writes)
		r.must(r.AckSweep(t.Context(), "s", page.Ticket))
	}
	if len(seen) != 10 {
		t.Errorf("only %d of 10 files came", len(seen))
	}
}

func TestTheRefusalToRestartAWideSweepIsNotCutShort(t *testing.T) {
	r, scope := newSweepRig(t, true), proto.SweepScope{Name: "s", Upto: &proto.Fid{Lo: 9}}
	for i := range uint64(proto.MaxSweepContainers) {
		scope.Containers = append(scope.Containers, 1000+i)
	}
	r.must(errOf(r.StartSweepOver(t.Context(), scope)))
	_, err := r.StartSweep(t.Context(), proto.Sweep{Name: "s", Container: 1})
	if r.expect(err, proto.ErrExists); !strings.HasSuffix(err.Error(), ",1153 and 102 more from 0:0 up to 0:9") {
		t.Errorf("got %v", err)
	}
}
