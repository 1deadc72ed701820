package main

import (
	"context"
	"fmt"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/loadtest/internal/workload"
)

// solo makes an experiment of work on one daemon that holds the row's records.
func solo(work func(context.Context, *trial, *workload.Bench) ([]result, error)) experiment {
	return func(ctx context.Context, t *trial) (results []result, err error) {
		err = t.withFilled(ctx, []contender{auxdb}, func(benches []*workload.Bench) (err error) {
			results, err = work(ctx, t, benches[0])
			return err
		})
		return results, err
	}
}

// A condition is one way to take a turn.
type condition[T any] struct {
	name string
	turn func(context.Context) (T, error)
}

// A gauge is one figure of a turn.
type gauge[T any] struct {
	unit string
	of   func(T) float64
}

var (
	p99     = gauge[measure.Sample]{"µs p99", func(s measure.Sample) float64 { return measure.Micros(s.P99) }}
	addRate = gauge[measure.Sample]{adds.unit, measure.Sample.PerSecond}
)

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// contrast alternates conditions, and sets each of the others against the first, by
// each gauge.
func contrast[T any](ctx context.Context, t *trial, conditions []condition[T], gauges ...gauge[T]) (results []result, err error) {
	turns, err := takeTurns(ctx, t, conditions, gauges...)
	if err != nil {
		return nil, err
	}
	for _, g := range gauges {
		for i := 1; i < len(conditions); i++ {
			results = append(results, compare(g.unit, g.series(conditions[i].name, turns[i]), g.series(conditions[0].name, turns[0])))
		}
	}
	return results, nil
}

// takeTurns returns the outcomes by condition and round, and shows the gauges as they come in.
func takeTurns[T any](ctx context.Context, t *trial, conditions []condition[T], gauges ...gauge[T]) ([][]T, error) {
	return measure.Alternate(t.rounds, len(conditions), func(i int) (T, error) {
		outcome, err := conditions[i].turn(ctx)
		if err != nil {
			return outcome, fmt.Errorf("%s: %w", conditions[i].name, err)
		}
		for _, g := range gauges {
			t.note(conditions[i].name, g.of(outcome), g.unit+detail(outcome))
		}
		return outcome, nil
	})
}

// detail shows whether a fixed rate was kept.
func detail[T any](outcome T) string {
	s, isSample := any(outcome).(measure.Sample)
	if !isSample || s.LateP99 == 0 {
		return ""
	}
	return fmt.Sprintf(" (p50 %v, max %v; %.0f a second, p99 sent %v late)", s.P50, s.Max, s.PerSecond(), s.LateP99)
}

func (g gauge[T]) series(name string, rounds []T) series {
	return series{name, measure.Each(rounds, g.of)}
}

func latency(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	results, err := contrast(ctx, t, []condition[measure.Sample]{
		{"quiet", b.AddAlone}, {"beside a scan", b.AddBesideScan}, {"during snapshots", b.AddBesideSnapshots},
	}, p99)
	if err == nil {
		_, err = b.Verify(ctx)
	}
	return results, err
}

func sweepReads(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	plain, swept, err := b.SweepReads(ctx, t.rounds)
	if err != nil {
		return nil, err
	}
	rate := gauge[measure.Sample]{scans.unit, measure.Sample.PerSecond}
	return []result{compare(rate.unit, rate.series("sweep", swept), rate.series("text scan", plain))}, nil
}

func sweepWrites(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	none, ahead, behind, err := b.SweepWrites(ctx, t.rounds)
	if err != nil {
		return nil, err
	}
	return []result{
		compare(addRate.unit, addRate.series("ahead", ahead), addRate.series("no sweep", none)),
		compare(addRate.unit, addRate.series("behind", behind), addRate.series("no sweep", none)),
	}, nil
}

// archive gives each turn a new daemon, so that no copying runs on into the next.
func archive(ctx context.Context, t *trial) ([]result, error) {
	type writes struct{ paced, pipelined measure.Sample }
	type adder func(*workload.Bench, context.Context) (measure.Sample, error)
	on := func(c contender, add adder) func(context.Context) (writes, error) {
		return func(ctx context.Context) (w writes, err error) {
			err = t.withFilled(ctx, []contender{c}, func(benches []*workload.Bench) (err error) {
				b := benches[0]
				if w.paced, err = add(paced.on(b), ctx); err != nil {
					return err
				}
				if w.pipelined, err = add(pipelined.on(b), ctx); err != nil {
					return err
				}
				_, err = b.Verify(ctx)
				return err
			})
			return w, err
		}
	}
	archived := contender{name: "auxdb", open: func(ctx context.Context, t *trial) (system.System, error) {
		return system.Archived(ctx, t.auxdb, t.dir, t.archiveDir)
	}}
	guarded := func(b *workload.Bench, ctx context.Context) (measure.Sample, error) {
		sample, err := b.AddBesideScrubs(ctx)
		if err != nil {
			return sample, err
		}
		return sample, b.AwaitArchive(ctx)
	}
	return contrast(ctx, t,
		[]condition[writes]{{"neither", on(auxdb, (*workload.Bench).AddAlone)}, {"archive and scrub", on(archived, guarded)}},
		gauge[writes]{addRate.unit, func(w writes) float64 { return addRate.of(w.pipelined) }},
		gauge[writes]{p99.unit, func(w writes) float64 { return p99.of(w.paced) }},
	)
}
