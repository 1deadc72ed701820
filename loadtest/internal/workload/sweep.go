package workload

import (
	"context"
	"fmt"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// SweepReads alternates text scans with sweeps of the same records, and returns
// the rounds of each. Starting and stopping a sweep is part of its time.
func (b *Bench) SweepReads(ctx context.Context, rounds int) (scans, sweeps []measure.Sample, err error) {
	pagers := []pager{b.enumerateText, inTurn(startSweep, b.finishSweep, stopSweep)}
	results, err := measure.Alternate(rounds, len(pagers), func(i int) (measure.Sample, error) {
		return b.patrol(ctx, patrol{"scanning and sweeping", pagers[i], b.expectStored, b.timeIsUp})
	})
	if err != nil {
		return nil, nil, err
	}
	return results[0], results[1], nil
}

// SweepWrites alternates adds with no sweep, ahead of a sweep on each container,
// and behind one. The last is the costly case: the sweep must remember each.
func (b *Bench) SweepWrites(ctx context.Context, rounds int) (none, ahead, behind []measure.Sample, err error) {
	base := b.stored
	turns := []struct {
		before, after pager
		firstDue      uint64 // of the records that after must give
	}{
		{nil, b.enumerate, 0},
		{inTurn(startSweep), inTurn(b.finishSweep, stopSweep), 0},
		{inTurn(startSweep, b.finishSweep), inTurn(b.finishSweep, stopSweep), base},
	}
	results, err := measure.Alternate(rounds, len(turns), func(i int) (sample measure.Sample, err error) {
		turn := turns[i]
		if turn.before != nil {
			if _, err = b.readAll(ctx, turn.before, func(uint64) check { return unchecked{} }); err != nil {
				return sample, err
			}
		}
		if sample, err = b.AddAlone(ctx); err != nil {
			return sample, err
		}
		due := func(container uint64) check { return b.expect(container, turn.firstDue, b.stored) }
		if _, err = b.readAll(ctx, turn.after, due); err != nil {
			return sample, err
		}
		return sample, b.Fill(ctx, base) // so that every turn starts from the same records
	})
	if err != nil {
		return nil, nil, nil, err
	}
	return results[0], results[1], results[2], nil
}

// unchecked is for a pass that only moves a sweep into place.
type unchecked struct{}

func (unchecked) page([]proto.Record) error { return nil }
func (unchecked) end() error                { return nil }

// A sweepStep is something done to a worker's sweep of a container.
type sweepStep func(ctx context.Context, conn system.Sweeper, sweep proto.Sweep, visit func([]proto.Record) error) error

func inTurn(steps ...sweepStep) pager {
	return func(ctx context.Context, w *worker, container uint64, visit func([]proto.Record) error) error {
		conn, err := sweeperOf(w.Conn)
		if err != nil {
			return err
		}
		sweep := proto.Sweep{Name: fmt.Sprintf("%s%d-%d", system.SweepPrefix, container, w.id), Container: container}
		for _, step := range steps {
			if err := step(ctx, conn, sweep, visit); err != nil {
				return err
			}
		}
		return nil
	}
}

func startSweep(ctx context.Context, conn system.Sweeper, sweep proto.Sweep, _ func([]proto.Record) error) error {
	_, err := conn.StartSweep(ctx, sweep)
	return err
}

func (b *Bench) finishSweep(ctx context.Context, conn system.Sweeper, sweep proto.Sweep, visit func([]proto.Record) error) error {
	return conn.RunSweep(ctx, sweep.Name, b.PageSize, visit)
}

func stopSweep(ctx context.Context, conn system.Sweeper, sweep proto.Sweep, _ func([]proto.Record) error) error {
	return conn.StopSweep(ctx, sweep.Name)
}
