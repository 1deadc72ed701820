package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/loadtest/internal/workload"
	"example.com/auxdb/loadtest/peers/internal/rival"
)

const (
	defaultContainers = 16
	stripeWidth       = 4
	pageSize          = 8192
)

// An experiment measures a row.
type experiment func(context.Context, *trial) ([]result, error)

// A trial is one run of a row.
type trial struct {
	settings
	config  workload.Config
	records uint64
	logged  uint64 // of the records
}

func (r row) run(ctx context.Context, s settings) ([]result, error) {
	fmt.Fprintf(s.log, "%s: %s\n", r.name, r.about)
	records := r.load.records
	if records > 0 {
		records = cmp.Or(uint64(s.records), records) / uint64(s.shrink)
	}
	results, err := r.measure(ctx, &trial{
		settings: s, records: records, logged: uint64(math.Round(float64(records) * r.load.logged)),
		config: workload.Config{
			Data:    dataset.Set{Shape: r.load.shape, Seed: uint64(s.seed), Containers: cmp.Or(r.load.containers, defaultContainers)},
			Clients: max(r.load.clients, 1), Depth: max(r.load.depth, 1), Rate: r.load.rate,
			Agents: 1, Stripe: stripeWidth, PageSize: pageSize, Duration: s.duration,
		},
	})
	for i := range results {
		results[i].Row, results[i].Records = r.name, records
	}
	return results, err
}

// note shows a turn's figure as it comes in.
func (t *trial) note(name string, figure float64, unit string) {
	fmt.Fprintf(t.log, "  %s: %s %s\n", name, formatFigure(figure), unit)
}

// A contender is a database that a trial can start.
type contender struct {
	name string
	open func(context.Context, *trial) (system.System, error)

	// A row that has a log gives it only to auxdb. A rival starts at its best.
	replays bool
}

var (
	auxdb = contender{name: "auxdb", replays: true, open: func(ctx context.Context, t *trial) (system.System, error) {
		return system.Daemon(ctx, t.auxdb, t.dir)
	}}
	embedded = contender{name: "auxdb", open: func(ctx context.Context, t *trial) (system.System, error) {
		return system.Embedded(ctx, t.dir)
	}}
	redis = contender{name: "Redis", open: func(ctx context.Context, t *trial) (system.System, error) {
		return rival.Redis(ctx, t.dir)
	}}
	bbolt = contender{name: "bbolt", open: func(_ context.Context, t *trial) (system.System, error) {
		return rival.Bbolt(t.dir, t.config.Clients, t.config.Data.Shape)
	}}
	pebble = contender{name: "Pebble", open: func(_ context.Context, t *trial) (system.System, error) {
		return rival.Pebble(t.dir)
	}}
)

// with runs work on a new, empty database.
func (t *trial) with(ctx context.Context, c contender, work func(*workload.Bench) error) error {
	opened, err := c.open(ctx, t)
	if err != nil {
		return err
	}
	return errors.Join(work(&workload.Bench{Config: t.config, System: opened}), opened.Close())
}

// withFilled runs work on databases that hold the trial's records, and are idle.
func (t *trial) withFilled(ctx context.Context, contenders []contender, work func([]*workload.Bench) error) error {
	if len(contenders) == 0 {
		return work(nil)
	}
	return t.with(ctx, contenders[0], func(first *workload.Bench) error {
		if err := t.fill(ctx, contenders[0], first); err != nil {
			return fmt.Errorf("fill %s: %w", contenders[0].name, err)
		}
		return t.withFilled(ctx, contenders[1:], func(rest []*workload.Bench) error {
			return work(append([]*workload.Bench{first}, rest...))
		})
	})
}

func (t *trial) fill(ctx context.Context, c contender, b *workload.Bench) error {
	if !c.replays || t.logged == 0 {
		return b.Fill(ctx, t.records)
	}
	if err := b.Fill(ctx, t.records-t.logged); err != nil {
		return err
	}
	return b.AddLog(ctx, t.logged)
}
