package main

import (
	"context"
	"fmt"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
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

func latency(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	const unit = "µs p99"
	quiet := func(ctx context.Context) (measure.Sample, error) {
		return b.Add(ctx, workload.Limit{Duration: b.Duration})
	}
	names := []string{"quiet", "beside a scan", "during snapshots"}
	turns := []func(context.Context) (measure.Sample, error){quiet, b.AddBesideScan, b.AddBesideSnapshots}
	p99, err := measure.Alternate(t.rounds, len(turns), func(i int) (float64, error) {
		s, err := turns[i](ctx)
		if err == nil {
			detail := fmt.Sprintf("%s (p50 %v, max %v; %.0f a second, p99 sent %v late)", unit, s.P50, s.Max, s.PerSecond(), s.LateP99)
			t.note(names[i], measure.Micros(s.P99), detail)
		}
		return measure.Micros(s.P99), err
	})
	if err != nil {
		return nil, err
	}
	_, err = b.Verify(ctx)
	return []result{
		compare(unit, series{names[1], p99[1]}, series{names[0], p99[0]}),
		compare(unit, series{names[2], p99[2]}, series{names[0], p99[0]}),
	}, err
}

func rates(name string, rounds []measure.Sample) series {
	return series{name, measure.Each(rounds, measure.Sample.PerSecond)}
}

func sweepReads(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	plain, swept, err := b.SweepReads(ctx, t.rounds)
	if err != nil {
		return nil, err
	}
	return []result{compare(scans.unit, rates("sweep", swept), rates("scan", plain))}, nil
}

func sweepWrites(ctx context.Context, t *trial, b *workload.Bench) ([]result, error) {
	none, ahead, behind, err := b.SweepWrites(ctx, t.rounds)
	if err != nil {
		return nil, err
	}
	return []result{
		compare(adds.unit, rates("ahead", ahead), rates("no sweep", none)),
		compare(adds.unit, rates("behind", behind), rates("no sweep", none)),
	}, nil
}

// scaleStep is how many times larger the large map of the scale row is.
const scaleStep = 10

// A lifetime is the cost of adding records, holding them, and starting again.
type lifetime struct {
	workload.Footprint
	restart time.Duration
}

func (l lifetime) nanosEach(d time.Duration) float64 { return float64(d) / float64(l.Adds.Count) }

var costs = []struct {
	unit string
	of   func(lifetime) float64
}{
	{footprints.unit, lifetime.BytesPerRecord},
	{"ns/record to add", func(l lifetime) float64 { return l.nanosEach(l.Adds.Elapsed) }},
	{"ns/record to scan", func(l lifetime) float64 { return l.nanosEach(l.Scan.Elapsed) }},
	{"ns/record to restart", func(l lifetime) float64 { return l.nanosEach(l.restart) }},
}

func scale(ctx context.Context, t *trial) ([]result, error) {
	sizes := []uint64{t.records, t.records / scaleStep}
	name := func(i int) string { return "at " + formatFigure(float64(sizes[i])) }
	lives, err := measure.Alternate(t.rounds, len(sizes), func(i int) (lifetime, error) {
		life, err := live(ctx, t, sizes[i])
		if err == nil {
			for _, cost := range costs {
				t.note(name(i), cost.of(life), cost.unit)
			}
		}
		return life, err
	})
	if err != nil {
		return nil, err
	}
	var results []result
	for _, cost := range costs {
		large, small := measure.Each(lives[0], cost.of), measure.Each(lives[1], cost.of)
		results = append(results, compare(cost.unit, series{name(0), large}, series{name(1), small}))
	}
	return results, nil
}

func live(ctx context.Context, t *trial, records uint64) (life lifetime, err error) {
	err = t.with(ctx, auxdb, func(b *workload.Bench) (err error) {
		if life.Footprint, err = b.Memory(ctx, records); err != nil {
			return err
		}
		if err = b.Settle(ctx); err != nil {
			return err
		}
		// Timed afresh: the scan in Memory may have overlapped a snapshot.
		if life.Scan, err = b.Verify(ctx); err != nil {
			return err
		}
		life.restart, err = b.Restart(ctx)
		return err
	})
	return life, err
}
