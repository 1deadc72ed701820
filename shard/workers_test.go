package shard_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/proto"
)

func stripe(file proto.Fid, version uint64, containers ...uint64) (writes []proto.Write) {
	for _, container := range containers {
		writes = append(writes, proto.Write{Record: proto.Record{Container: container, File: file, Cob: proto.Fid{Lo: version}}})
	}
	return writes
}

func (r *sweepRig) startOver(name string, containers ...uint64) {
	r.t.Helper()
	_, err := r.StartSweepOver(r.t.Context(), proto.SweepScope{Name: name, Containers: containers})
	r.must(err)
}

// Each write renews a whole stripe, so a page that lacks part of one was torn.
func TestWorkersBesideWritersGetWholeFilesOnceAtATime(t *testing.T) {
	const files, limit = 60, 10
	r, ctx := newSweepRig(t, false), t.Context()
	r.startOver("s", 1, 2, 3)
	var version, writers atomic.Uint64
	var held, repaired sync.Map
	var group errgroup.Group
	writers.Store(3)
	for seed := range writers.Load() {
		group.Go(func() (err error) {
			defer writers.Add(^uint64(0))
			for i, random := 0, rand.New(rand.NewPCG(seed, 2)); i < 300 && err == nil; i++ {
				_, err = r.Batch(ctx, stripe(fid(random.IntN(files)), version.Add(1), 1, 2, 3))
			}
			return err
		})
	}
	work := func(random *rand.Rand, page proto.SweepWork) error {
		var failed []proto.Failure
		giveBack := random.IntN(8) == 0
		for file := range slices.Chunk(page.Records, 3) {
			if _, twice := held.LoadOrStore(file[0].File, true); twice || len(page.Records) > limit || len(file) < 3 || file[2].File != file[0].File || file[2].Cob != file[0].Cob {
				return fmt.Errorf("the page %v is too large, torn, or shares a file with another", page.Records)
			}
			if random.IntN(8) == 0 {
				failed = append(failed, proto.Failure{File: file[0].File})
			} else if !giveBack {
				repaired.Store(file[0].File, file[0].Cob)
			}
		}
		time.Sleep(time.Duration(random.IntN(500)) * time.Microsecond)
		for _, record := range page.Records {
			held.Delete(record.File)
		}
		if giveBack {
			return r.RenewSweep(ctx, "s", page.Ticket, 0)
		}
		return r.AckSweepExcept(ctx, "s", page.Ticket, failed)
	}
	r.must(r.SetSweep(ctx, "s", proto.SweepChange{Attempts: new(1000), Backoff: new(time.Duration(0)), Order: new(proto.WorstFirst)}))
	for seed := range uint64(4) {
		group.Go(func() error {
			for random := rand.New(rand.NewPCG(seed, 3)); ; {
				quiet := writers.Load() == 0
				page, err := r.TakeSweep(ctx, "s", limit, proto.MaxLease)
				if len(page.Records) > 0 {
					err = work(random, page)
				} else {
					time.Sleep(time.Millisecond)
				}
				if err != nil {
					t.Error(err)
					return r.StopSweep(ctx, "s") // which ends the others
				} else if page.End() && quiet {
					return nil
				}
			}
		})
	}
	r.must(group.Wait())
	for _, record := range allRecords(t, r.m) {
		if cob, _ := repaired.Load(record.File); cob != record.Cob {
			t.Errorf("%v was last repaired as %v", record, cob)
		}
	}
}

// A TAKE whose caller has left may still be logged. The next must know of it.
func TestAbandonedTakesNeverShareAFile(t *testing.T) {
	r := newSweepRig(t, false)
	r.batch(sweepAdds(0, 300))
	r.start("s", 5)
	for i := range 200 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i)*3*time.Microsecond)
		_, _ = r.TakeSweep(ctx, "s", 1, proto.MaxLease)
		cancel()
		r.batch(stripe(proto.Fid{Lo: uint64(i)}, 1, 5))
	}
	r.must(errOf(r.TakeSweep(t.Context(), "s", 1, proto.MaxLease)))
	seen := map[proto.Fid]bool{}
	for _, page := range sure(r.SweepReport(t.Context(), "s")).Pages {
		if seen[page.First] || page.Records != 1 {
			t.Fatalf("the page %+v is too large, or shares its file", page)
		}
		seen[page.First] = true
	}
}

// The search reads in chunks and within a budget, which only a large sweep meets.
func TestTheWorstComeFirstHoweverFarApart(t *testing.T) {
	const files = 150_000
	r := newSweepRig(t, false)
	var writes []proto.Write
	var want [4][]proto.Fid
	for i := range files {
		lost := 1
		if i%70_001 == 70_000 {
			lost = 3
		} else if i > 3 && i < 80_000 {
			lost = 2
		}
		want[lost] = append(want[lost], fid(i))
		writes = append(writes, stripe(fid(i), 0, []uint64{1, 2, 3}[:lost]...)...)
	}
	for batch := range slices.Chunk(writes, proto.MaxBatchWrites) {
		r.batch(batch)
	}
	r.startOver("s", 1, 2, 3, 4)
	r.must(r.SetSweep(t.Context(), "s", proto.SweepChange{Order: new(proto.WorstFirst)}))
	var got []proto.Fid
	for work := (proto.SweepWork{Why: proto.WaitRanking}); !work.End(); {
		work = sure(r.TakeSweep(t.Context(), "s", 20_000, proto.MaxLease))
		for _, record := range work.Records {
			got = append(got, record.File)
		}
		if len(work.Records) > 0 {
			r.must(r.AckSweep(t.Context(), "s", work.Ticket))
		}
	}
	if !slices.Equal(slices.Compact(got), slices.Concat(want[3], want[2], want[1])) || len(got) != len(writes) {
		t.Errorf("the %d records are not the %d in order", len(got), len(writes))
	}
}

func TestASweepIsLimitedInContainersAndPages(t *testing.T) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		ctx, containers := t.Context(), make([]uint64, proto.MaxSweepContainers+1)
		for i := range containers {
			containers[i] = uint64(i)
		}
		r.expect(errOf(r.StartSweepOver(ctx, proto.SweepScope{Name: "s", Containers: containers})), proto.ErrLimit)
		r.expect(errOf(r.StartSweepOver(ctx, proto.SweepScope{Name: "s"})), proto.ErrSyntax)
		r.startOver("wide", containers[1:]...)
		r.expect(errOf(r.JoinSweep(ctx, "wide", 0)), proto.ErrLimit)
		r.must(r.StopSweep(ctx, "wide"))
	})
	r, ctx := newSweepRig(t, false), t.Context()
	r.batch(sweepAdds(0, proto.MaxPagesOut+1))
	r.start("s", 5)
	acks := make([]proto.Call, proto.MaxPagesOut)
	for i := range acks {
		acks[i].Request = proto.Request{Verb: proto.VerbSweepAck, Name: "s", Ticket: sure(r.TakeSweep(ctx, "s", 1, proto.MaxLease)).Ticket}
	}
	if work := sure(r.TakeSweep(ctx, "s", 1, 0)); work.Why != proto.WaitLeased {
		t.Errorf("one page too many gave %+v", work)
	}
	r.must(r.Do(ctx, acks))
	r.restore(2)
	r.must(r.Do(ctx, acks))
}

func TestAllSweepsTogetherAreLimitedInContainers(t *testing.T) {
	skipUnlessLong(t)
	r, containers := newSweepRig(t, false), make([]uint64, proto.MaxSweepContainers)
	for i := range containers {
		containers[i] = uint64(i)
	}
	for i := range proto.MaxSweptContainers/len(containers) - 1 {
		r.startOver(fmt.Sprint("s", i), containers...)
	}
	r.startOver("most", containers[1:]...)
	r.start("one", 0)
	r.expect(errOf(r.JoinSweep(t.Context(), "one", 1)), proto.ErrLimit)
	r.expect(errOf(r.StartSweep(t.Context(), proto.Sweep{Name: "more"})), proto.ErrLimit)
	r.must(r.StopSweep(t.Context(), "most"))
	r.must(errOf(r.JoinSweep(t.Context(), "one", 1)))
}

func TestFailedFilesAreLimitedInNumberAndReason(t *testing.T) {
	skipUnlessLong(t)
	r, ctx := newSweepRig(t, false), t.Context()
	r.batch(sweepAdds(0, proto.MaxBatchWrites))
	r.batch(sweepAdds(proto.MaxBatchWrites, proto.MaxFailedFiles+1-proto.MaxBatchWrites))
	r.start("s", 5)
	fail := func(limit int, reason string) error {
		work := sure(r.TakeSweep(ctx, "s", limit, proto.MaxLease))
		failed := make([]proto.Failure, len(work.Records))
		for i, record := range work.Records {
			failed[i] = proto.Failure{File: record.File, Reason: reason}
		}
		return r.AckSweepExcept(ctx, "s", work.Ticket, failed)
	}
	r.must(r.SetSweep(ctx, "s", proto.SweepChange{Attempts: new(1)}))
	r.must(fail(1, "\x1b[2J\nDROP 5\xff"+strings.Repeat("é", 200)))
	r.must(fail(proto.MaxPageItems, strings.Repeat("x", 200))) // the largest entry that there can be
	r.must(fail(proto.MaxFailedFiles-proto.MaxPageItems-1, ""))
	r.expect(fail(1, ""), proto.ErrLimit)
	r.reopen()
	if report := sure(r.SweepReport(ctx, "s")); report.FilesAbandoned != proto.MaxFailedFiles || len(report.Pages) != 1 {
		t.Errorf("got %+v", report)
	}
	listed := 0
	for failure, err := range r.SweepFailures(ctx, "s") {
		if listed++; err != nil || listed == 1 && failure.Reason != "[2J DROP 5\ufffd"+strings.Repeat("é", 93) {
			t.Fatalf("got %+v, %v", failure, err)
		}
	}
	if listed != proto.MaxFailedFiles {
		t.Errorf("%d files are listed", listed)
	}
}

func TestFormat1LeavesOutOnlyTheSweepsThatItCannotHold(t *testing.T) {
	r, ctx := newSweepRig(t, false), t.Context()
	r.batch(sweepAdds(0, 9))
	r.startOver("wide", 5, 6)
	for _, name := range []string{"paused", "failed", "first", "workers"} {
		r.start(name, 5)
	}
	r.must(r.SetSweep(ctx, "paused", proto.SweepChange{Paused: new(true)}))
	r.must(r.AckSweepExcept(ctx, "failed", sure(r.TakeSweep(ctx, "failed", 1, 0)).Ticket, []proto.Failure{{}}))
	r.must(r.FirstInSweep(ctx, "first", proto.Fid{Lo: 4}))
	for i := range 3 {
		if work := sure(r.TakeSweep(ctx, "workers", 2, 0)); i == 1 {
			r.must(r.AckSweep(ctx, "workers", work.Ticket))
		}
	}
	r.restore(1)
	if got := sure(r.Sweeps(ctx)); !slices.Equal(got, []proto.SweepStatus{{Name: "workers", Container: 5, Acknowledged: 2, Left: 7}}) {
		t.Errorf("the sweeps are %v", got)
	}
}
