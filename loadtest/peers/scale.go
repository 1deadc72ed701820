package main

import (
	"context"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/workload"
)

// scaleStep is how many times larger the large map of a row is than its small one.
const scaleStep = 10

func atSize(records uint64) string { return "at " + formatFigure(float64(records)) }

// A lifetime is the cost of adding records, holding them, and starting again.
type lifetime struct {
	workload.Footprint
	workload.Outage
}

func (l lifetime) nanosEach(d time.Duration) float64 { return float64(d) / float64(l.Adds.Count) }

func scale(ctx context.Context, t *trial) ([]result, error) {
	at := func(records uint64) condition[lifetime] {
		return condition[lifetime]{atSize(records), func(ctx context.Context) (lifetime, error) { return live(ctx, t, records) }}
	}
	return contrast(ctx, t, []condition[lifetime]{at(t.records / scaleStep), at(t.records)}, []gauge[lifetime]{
		{footprints.unit, lifetime.BytesPerRecord},
		{"ns/record to add", func(l lifetime) float64 { return l.nanosEach(l.Adds.Elapsed) }},
		{"ns/record to scan", func(l lifetime) float64 { return l.nanosEach(l.Scan.Elapsed) }},
		{"ns/record to restart", func(l lifetime) float64 { return l.nanosEach(l.Start) }},
	}...)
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
		life.Outage, err = b.StopAndStart(ctx)
		return err
	})
	return life, err
}

// cleanStop sets a start after a clean stop with a log against one just after a snapshot.
func cleanStop(ctx context.Context, t *trial) (results []result, err error) {
	err = t.with(ctx, auxdb, func(b *workload.Bench) error {
		if err := b.FillSorted(ctx, t.records-t.logged); err != nil {
			return err
		}
		// The first turn brings the map to its full size.
		turns, err := takeTurns(ctx, t, []condition[workload.Outage]{
			{"with a log", func(ctx context.Context) (workload.Outage, error) { return stopWithLog(ctx, t, b) }},
			{"snapshot alone", func(ctx context.Context) (workload.Outage, error) { return stopSettled(ctx, b) }},
		}, outageGauges...)
		if err != nil {
			return err
		}
		for _, g := range outageGauges {
			results = append(results, compare(g.unit, g.series("with a log", turns[0]), g.series("snapshot alone", turns[1])))
		}
		return nil
	})
	return results, err
}

var outageGauges = []gauge[workload.Outage]{
	{"ms to restart", func(o workload.Outage) float64 { return millis(o.Start) }},
	{"ms to stop", func(o workload.Outage) float64 { return millis(o.Stop) }},
}

func stopWithLog(ctx context.Context, t *trial, b *workload.Bench) (workload.Outage, error) {
	if err := b.Fill(ctx, t.records-t.logged); err != nil {
		return workload.Outage{}, err
	}
	if err := b.AddLog(ctx, t.logged); err != nil {
		return workload.Outage{}, err
	}
	return b.StopAndStart(ctx)
}

func stopSettled(ctx context.Context, b *workload.Bench) (workload.Outage, error) {
	if err := b.Settle(ctx); err != nil {
		return workload.Outage{}, err
	}
	return b.StopAndStart(ctx)
}

// largest measures one size after the other, since the machine may not hold both.
func largest(ctx context.Context, t *trial) ([]result, error) {
	small, err := survey(ctx, t, scaleStep)
	if err != nil {
		return nil, err
	}
	large, err := survey(ctx, t, 1)
	if err != nil {
		return nil, err
	}
	results := make([]result, len(large))
	for i := range results {
		results[i] = compare(large[i].unit, large[i].series, small[i].series)
	}
	return results, nil
}

type finding struct {
	unit string
	series
}

// survey fills one map of a part of the row's size, and takes all rounds on it.
func survey(ctx context.Context, t *trial, part uint64) (findings []finding, err error) {
	records, logged := t.records/part, t.logged/part
	err = t.with(ctx, auxdb, func(b *workload.Bench) error {
		if err := b.FillSorted(ctx, records-logged); err != nil {
			return err
		}
		if err := pipelined.on(b).AddLog(ctx, logged); err != nil {
			return err
		}
		footprint, err := b.Resident()
		if err != nil {
			return err
		}
		for _, step := range []struct {
			unit   string
			rounds int
			turn   func() (float64, error)
		}{
			{footprints.unit, 1, func() (float64, error) { return float64(footprint.ResidentBytes) / float64(records), nil }},
			{peaks.unit, 1, func() (float64, error) { return peakPerRecord(footprint, records) }},
			{p99.unit, t.rounds, func() (float64, error) {
				sample, err := paced.on(b).AddAlone(ctx)
				return p99.of(sample), err
			}},
			{"ms to restart after a kill", t.rounds, func() (float64, error) { return kills.turn(ctx, b, t) }},
			{"ms to snapshot", t.rounds, func() (float64, error) {
				began := time.Now()
				err := b.Settle(ctx)
				return millis(time.Since(began)), err
			}},
			{"bytes/record in the snapshot", 1, func() (float64, error) {
				stats, err := b.Stats(ctx)
				return float64(stats["snapshot_bytes"]) / float64(stats["records"]), err
			}},
		} {
			figures, err := measure.Alternate(step.rounds, 1, func(int) (float64, error) {
				figure, err := step.turn()
				if err == nil {
					t.note(atSize(records), figure, step.unit)
				}
				return figure, err
			})
			if err != nil {
				return err
			}
			findings = append(findings, finding{step.unit, series{atSize(records), figures[0]}})
		}
		return nil
	})
	return findings, err
}
