package loadtest

import (
	"context"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/workload"
)

// A runner runs a workload as the Report's Options say, and adds the results.
type runner func(context.Context, *workload.Bench, *Report) error

type kind struct {
	run            runner
	defaults       func(given *Options, shape dataset.Shape) Options
	paced          bool // it can run at a fixed rate
	needsOwnDaemon bool
}

const defaultDuration = 3 * time.Second

var kinds = map[string]kind{
	"create":  {run: create, defaults: createDefaults, paced: true},
	"lookup":  {run: lookup, defaults: always(Options{Records: 1e6, Duration: defaultDuration, Clients: 16, Depth: 1}), paced: true},
	"scan":    {run: scan, defaults: always(Options{Records: 2e6, Duration: defaultDuration, Agents: 1})},
	"mixed":   {run: mixed, defaults: mixedDefaults, paced: true},
	"sweep":   {run: sweep, defaults: always(Options{Records: 2e6, Duration: time.Second, Rounds: 5, Clients: 16, Depth: 128, Agents: 1})},
	"memory":  {run: memory, defaults: memoryDefaults, needsOwnDaemon: true},
	"restart": {run: restart, defaults: always(Options{Records: 2e6, Rounds: 5}), needsOwnDaemon: true},
}

func always(defaults Options) func(*Options, dataset.Shape) Options {
	return func(*Options, dataset.Shape) Options { return defaults }
}

// createDefaults sets a duration only if nothing else would end the run.
func createDefaults(given *Options, _ dataset.Shape) Options {
	defaults := Options{Records: given.Records, Duration: given.Duration, Clients: 16, Depth: 1}
	if given.Records == 0 {
		defaults.Duration = defaultDuration
	}
	return defaults
}

func mixedDefaults(given *Options, _ dataset.Shape) Options {
	return Options{Records: 1e6, Duration: defaultDuration, Clients: 16, Depth: 1, Agents: 2, Stripe: min(4, given.Containers)}
}

func memoryDefaults(_ *Options, shape dataset.Shape) Options {
	return Options{Records: int(workload.MemoryRecords(shape)), Clients: 16, Depth: 128}
}

func create(ctx context.Context, b *workload.Bench, r *Report) error {
	adds, err := b.Create(ctx, workload.Limit{Requests: uint64(r.Options.Records), Duration: b.Duration})
	r.addRequests("add", "records", adds)
	return err
}

func lookup(ctx context.Context, b *workload.Bench, r *Report) error {
	if err := b.Fill(ctx, uint64(r.Options.Records)); err != nil {
		return err
	}
	gets, err := b.Lookup(ctx)
	r.addRequests("get", "records", gets)
	return err
}

func scan(ctx context.Context, b *workload.Bench, r *Report) error {
	if err := b.Fill(ctx, uint64(r.Options.Records)); err != nil {
		return err
	}
	scans, err := b.Scan(ctx)
	r.addWork("scan", "records", scans)
	return err
}

func mixed(ctx context.Context, b *workload.Bench, r *Report) error {
	writes, scans, err := b.Mixed(ctx, uint64(r.Options.Records))
	r.addRequests("create and delete", "files", writes)
	r.addWork("scan", "records", scans)
	return err
}

func sweep(ctx context.Context, b *workload.Bench, r *Report) error {
	if err := b.Fill(ctx, uint64(r.Options.Records)); err != nil {
		return err
	}
	scans, sweeps, err := b.SweepReads(ctx, r.Options.Rounds)
	if err != nil {
		return err
	}
	none, ahead, behind, err := b.SweepWrites(ctx, r.Options.Rounds)
	if err != nil {
		return err
	}
	r.addMiddleRound("scan", scans)
	r.addMiddleRound("sweep", sweeps)
	r.addMiddleRound("add, no sweep", none)
	r.addMiddleRound("add, ahead of a sweep", ahead)
	r.addMiddleRound("add, behind a sweep", behind)
	r.addRatio("sweep_to_scan", sweeps, scans)
	r.addRatio("add_ahead_to_no_sweep", ahead, none)
	r.addRatio("add_behind_to_no_sweep", behind, none)
	return nil
}

func memory(ctx context.Context, b *workload.Bench, r *Report) error {
	footprint, err := b.Memory(ctx, uint64(r.Options.Records))
	r.addWork("add", "records", footprint.Adds)
	r.addFigure("resident_bytes", float64(footprint.ResidentBytes))
	r.addFigure("resident_bytes_per_record", footprint.BytesPerRecord())
	if footprint.PeakBytes > 0 {
		r.addFigure("peak_bytes_per_record", float64(footprint.PeakBytes)/float64(footprint.Adds.Count))
	}
	return err
}

func restart(ctx context.Context, b *workload.Bench, r *Report) error {
	if err := b.Fill(ctx, uint64(r.Options.Records)); err != nil {
		return err
	}
	var millis []float64
	for range r.Options.Rounds {
		outage, err := b.StopAndStart(ctx)
		if err != nil {
			return err
		}
		millis = append(millis, outage.Start.Seconds()*1e3)
	}
	r.addFigure("restart_millis", measure.Median(millis))
	return nil
}
