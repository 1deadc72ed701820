package shard_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/auxdb/proto"
)

// withSweepOf runs a test on a started sweep "s".
func withSweepOf(t *testing.T, files int, test func(*testing.T, *sweepRig)) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		t.Parallel()
		r.batch(sweepAdds(1, files))
		r.start("s", 5)
		test(t, r)
	})
}

func (r *sweepRig) requireProgress(acknowledged, left uint64) {
	r.t.Helper()
	report, err := r.SweepReport(r.t.Context(), "s")
	if r.must(err); report.Acknowledged != acknowledged || report.Left != left || len(report.Pages) > 0 {
		r.t.Fatalf("got %+v, want %d acknowledged, %d left and no page out", report, acknowledged, left)
	}
}

// meddling returns a Store that shows each call to after, once it has been made.
func (r *sweepRig) meddling(after func(*proto.Call)) proto.Store {
	return proto.NewStore(func(ctx context.Context, calls []proto.Call) {
		for i := range calls {
			_ = r.Do(ctx, calls[i:i+1]) // the call has it
			after(&calls[i])
		}
	})
}

func succeed(context.Context, []proto.Record) ([]proto.Failure, error) { return nil, nil }

func TestWorkersRunAtOnceAndWakeEachOther(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		idle, noteIdle := context.WithCancel(ctx)
		defer noteIdle()
		r.must(r.meddling(func(call *proto.Call) {
			if call.SweepReply != nil && call.SweepReply.Why == proto.WaitLeased { // the fourth worker finds all pages out
				call.SweepReply.Wait = time.Hour
				noteIdle()
			}
		}).WorkSweep(ctx, "s", proto.WorkOptions{Workers: 4, PageSize: 1}, func(context.Context, []proto.Record) ([]proto.Failure, error) {
			<-idle.Done()
			return nil, nil
		}))
		r.requireProgress(3, 0)
	})
}

func TestWorkersRenewTheirLeases(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		const lease = 200 * time.Millisecond
		r.must(r.WorkSweep(t.Context(), "s", proto.WorkOptions{Lease: lease}, func(ctx context.Context, _ []proto.Record) ([]proto.Failure, error) {
			for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
				if report, err := r.SweepReport(ctx, "s"); err != nil || report.Pages[0].Out > 2*lease && report.Pages[0].LeaseLeft > 0 {
					return nil, err
				}
			}
			return nil, errors.New("the lease ran out for good")
		}))
	})
}

func TestWorkersGiveTheirPagesBack(t *testing.T) {
	// An error of work's own is not taken for a lost page.
	for _, cause := range []error{errors.New("broken"), proto.ErrStale, context.Canceled} {
		withSweepOf(t, 9, func(t *testing.T, r *sweepRig) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			r.expect(r.WorkSweep(ctx, "s", proto.WorkOptions{Workers: 3, PageSize: 2}, func(ctx context.Context, page []proto.Record) ([]proto.Failure, error) {
				if page[0].File.Lo == 5 && !errors.Is(cause, context.Canceled) {
					return nil, cause
				} else if page[0].File.Lo == 5 {
					cancel()
				}
				<-ctx.Done()
				return nil, nil // too late to count
			}), cause)
			r.requireProgress(0, 9)
		})
	}
}

func TestAWorkerWhosePageIsTakenBackIsCancelled(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		var causes []error
		r.must(r.WorkSweep(t.Context(), "s", proto.WorkOptions{Lease: time.Second}, func(ctx context.Context, _ []proto.Record) ([]proto.Failure, error) {
			if len(causes) < 2 {
				if _, err := r.NextSweep(ctx, "s", 1); err != nil {
					return nil, err
				}
			}
			if len(causes) == 0 { // the second time, only the acknowledgement finds out
				<-ctx.Done()
			}
			causes = append(causes, context.Cause(ctx))
			return nil, ctx.Err()
		}))
		if r.requireProgress(3, 0); len(causes) != 3 || !errors.Is(causes[0], proto.ErrStale) {
			t.Errorf("got %v, want a stale page and two more", causes)
		}
	})
}

func TestWorkStopsWhenItsLeaseCannotBeRenewed(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		store, start := r.meddling(func(call *proto.Call) {
			if call.Verb == proto.VerbSweepRenew {
				call.Err = proto.ErrUnavailable
			}
		}), time.Now()
		r.expect(store.WorkSweep(t.Context(), "s", proto.WorkOptions{Lease: proto.MinLease}, func(ctx context.Context, _ []proto.Record) ([]proto.Failure, error) {
			<-ctx.Done()
			return nil, nil
		}), proto.ErrUnavailable)
		if r.requireProgress(0, 3); time.Since(start) < proto.MinLease {
			t.Errorf("it stopped after %v, within the lease", time.Since(start))
		}
	})
}

func TestWorkersOutlastLostReplies(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		var seen sync.Map
		r.must(r.meddling(func(call *proto.Call) {
			if _, again := seen.LoadOrStore(call.Verb, true); !again && call.Verb.IsWrite() {
				call.Reply = proto.Reply{Err: proto.ErrUnknownOutcome}
			}
		}).WorkSweep(t.Context(), "s", proto.WorkOptions{PageSize: 1, Lease: 300 * time.Millisecond}, succeed))
		r.requireProgress(3, 0)
	})
}

func TestAbandonedFilesAreAFailureWhoeverLeftThem(t *testing.T) {
	withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
		var attempts atomic.Int32
		r.must(r.SetSweep(t.Context(), "s", proto.SweepChange{Backoff: new(time.Millisecond)}))
		r.expect(r.WorkSweep(t.Context(), "s", proto.WorkOptions{Workers: 2}, func(context.Context, []proto.Record) ([]proto.Failure, error) {
			attempts.Add(1)
			return []proto.Failure{{File: proto.Fid{Lo: 2}}}, nil
		}), proto.ErrAbandoned)
		if r.requireProgress(2, 1); attempts.Load() != 3 {
			t.Errorf("got %d attempts, want 3", attempts.Load())
		}
		r.expect(r.WorkSweep(t.Context(), "s", proto.WorkOptions{}, succeed), proto.ErrAbandoned)

		// A retry just after the end hides the abandoned file, but it is not repaired yet.
		r.must(r.meddling(func(call *proto.Call) {
			if call.Verb == proto.VerbSweepTake && len(call.Records) == 0 {
				_, err := r.RetrySweep(t.Context(), "s")
				r.must(err)
			}
		}).WorkSweep(t.Context(), "s", proto.WorkOptions{}, succeed))
		r.requireProgress(3, 0)
	})
}

func TestNoRunnerGoesOnWithANamesake(t *testing.T) {
	runners := []func(context.Context, proto.Store) error{
		func(ctx context.Context, s proto.Store) error {
			return s.WorkSweep(ctx, "s", proto.WorkOptions{PageSize: 1}, succeed)
		},
		func(ctx context.Context, s proto.Store) error {
			return s.RunSweep(ctx, "s", 1, func([]proto.Record) error { return nil })
		},
	}
	for _, run := range runners {
		for _, container := range []uint64{5, 6} { // a namesake with work, and one at its end
			withSweepOf(t, 3, func(t *testing.T, r *sweepRig) {
				var replaceErr error
				err := run(t.Context(), r.meddling(func(call *proto.Call) {
					if call.Verb == proto.VerbSweepAck {
						stopErr := r.StopSweep(t.Context(), "s")
						_, startErr := r.StartSweep(t.Context(), proto.Sweep{Name: "s", Container: container})
						replaceErr = errors.Join(stopErr, startErr)
					}
				}))
				r.must(replaceErr)
				r.expect(err, proto.ErrNotFound)
			})
		}
	}
}

func TestWorkSweepRefusesBadOptions(t *testing.T) {
	sweepBothWays(t, func(t *testing.T, r *sweepRig) {
		r.expect(r.WorkSweep(t.Context(), "s", proto.WorkOptions{}, succeed), proto.ErrNotFound)
		r.start("s", 5)
		for _, options := range []proto.WorkOptions{{Workers: -1}, {Workers: proto.MaxPagesOut + 1}, {PageSize: -1}, {Lease: time.Millisecond}} {
			r.expect(r.WorkSweep(t.Context(), "s", options, succeed), proto.ErrLimit)
		}
	})
}
