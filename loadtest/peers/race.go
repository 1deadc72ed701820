package main

import (
	"context"
	"fmt"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/workload"
)

// A discipline is work in which databases race.
type discipline struct {
	unit          string
	lowerIsBetter bool

	// Work that writes gets a new database for each turn. Then every turn starts
	// alike, and no snapshot or compaction runs on into a rival's turn.
	writes bool

	turn func(context.Context, *workload.Bench, *trial) (float64, error)
}

var (
	adds = discipline{unit: "adds/s", writes: true, turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Create(ctx, workload.Limit{Duration: b.Duration}))
	}}
	scans = discipline{unit: "records/s", turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Scan(ctx))
	}}
	lookups = discipline{unit: "gets/s", turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Lookup(ctx))
	}}
	stripes = discipline{unit: "files/s", writes: true, turn: func(ctx context.Context, b *workload.Bench, t *trial) (float64, error) {
		writes, _, err := b.Mixed(ctx, t.records)
		return writes.PerSecond(), err
	}}
	restarts = discipline{unit: "ms", lowerIsBetter: true, turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		took, err := b.Restart(ctx)
		return float64(took) / float64(time.Millisecond), err
	}}
	footprints = discipline{unit: "bytes/record", lowerIsBetter: true, writes: true, turn: func(ctx context.Context, b *workload.Bench, t *trial) (float64, error) {
		footprint, err := b.Memory(ctx, t.records)
		return footprint.BytesPerRecord(), err
	}}
)

func perSecond(sample measure.Sample, err error) (float64, error) { return sample.PerSecond(), err }

// race gives a result for each rival: how many times better auxdb did.
func race(d discipline, ours contender, rivals ...contender) experiment {
	return func(ctx context.Context, t *trial) ([]result, error) {
		figures, err := d.alternate(ctx, t, append([]contender{ours}, rivals...))
		if err != nil {
			return nil, err
		}
		var results []result
		for i, rival := range rivals {
			r := compare(d.unit, series{ours.name, figures[0]}, series{rival.name, figures[i+1]})
			if d.lowerIsBetter {
				r.setRounds(measure.Ratios(figures[i+1], figures[0]))
			}
			results = append(results, r)
		}
		return results, nil
	}
}

// alternate returns figures by contender and round.
func (d discipline) alternate(ctx context.Context, t *trial, contenders []contender) (figures [][]float64, err error) {
	var kept []contender
	if !d.writes {
		kept = contenders
	}
	err = t.withFilled(ctx, kept, func(benches []*workload.Bench) (err error) {
		figures, err = measure.Alternate(t.rounds, len(contenders), func(i int) (figure float64, err error) {
			turn := func(b *workload.Bench) (err error) {
				figure, err = d.turn(ctx, b, t)
				return err
			}
			if d.writes {
				err = t.with(ctx, contenders[i], turn)
			} else {
				err = turn(benches[i])
			}
			if err != nil {
				return 0, fmt.Errorf("%s: %w", contenders[i].name, err)
			}
			t.note(contenders[i].name, figure, d.unit)
			return figure, nil
		})
		return err
	})
	return figures, err
}
