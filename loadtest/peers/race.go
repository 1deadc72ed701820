package main

import (
	"context"
	"errors"
	"fmt"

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

	// A rival's figure hardly varies and takes minutes, so one turn serves all rounds.
	rivalsOnce bool

	turn func(context.Context, *workload.Bench, *trial) (float64, error)
}

var (
	adds = discipline{unit: "adds/s", writes: true, turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Create(ctx, workload.Limit{Duration: b.Duration}))
	}}
	scans = discipline{unit: "records/s", turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Scan(ctx))
	}}
	textScans = discipline{unit: "records/s", turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.ScanText(ctx))
	}}
	lookups = discipline{unit: "gets/s", turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		return perSecond(b.Lookup(ctx))
	}}
	stripes = discipline{unit: "files/s", writes: true, turn: func(ctx context.Context, b *workload.Bench, t *trial) (float64, error) {
		writes, _, err := b.Mixed(ctx, t.records)
		return writes.PerSecond(), err
	}}
	restarts = discipline{unit: "ms", lowerIsBetter: true, turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		outage, err := b.StopAndStart(ctx)
		return millis(outage.Start), err
	}}
	kills = discipline{unit: "ms", lowerIsBetter: true, turn: func(ctx context.Context, b *workload.Bench, _ *trial) (float64, error) {
		outage, err := b.KillAndStart(ctx)
		return millis(outage.Start), err
	}}
	footprints = memoryDiscipline("bytes/record", func(f workload.Footprint, _ uint64) (float64, error) { return f.BytesPerRecord(), nil })
	peaks      = memoryDiscipline("bytes/record at the peak", peakPerRecord)
)

func memoryDiscipline(unit string, figure func(f workload.Footprint, records uint64) (float64, error)) discipline {
	return discipline{unit: unit, lowerIsBetter: true, writes: true, rivalsOnce: true, turn: func(ctx context.Context, b *workload.Bench, t *trial) (float64, error) {
		footprint, err := b.Memory(ctx, t.records)
		if err != nil {
			return 0, err
		}
		return figure(footprint, t.records)
	}}
}

func peakPerRecord(f workload.Footprint, records uint64) (float64, error) {
	if f.PeakBytes == 0 {
		return 0, fmt.Errorf("the peak of a process's memory is known only on Linux: %w", errors.ErrUnsupported)
	}
	return float64(f.PeakBytes) / float64(records), nil
}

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
		latest := map[int]float64{}
		figures, err = measure.Alternate(t.rounds, len(contenders), func(i int) (figure float64, err error) {
			if figure, known := latest[i]; known && i > 0 && d.rivalsOnce {
				return figure, nil
			}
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
			latest[i] = figure
			return figure, nil
		})
		return err
	})
	return figures, err
}
