// Package workload puts load on a database, times it, and checks every answer.
// It knows the database only as a [system.System], so that auxdb and its peers
// do the same work.
package workload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
)

const (
	watchInterval = 200 * time.Millisecond
	stallTimeout  = 2 * time.Minute
	errandTimeout = 10 * time.Minute
)

// A Config describes the load.
type Config struct {
	Data     dataset.Set
	Clients  int           // that write or look up
	Depth    int           // requests that a client sends before it waits
	Rate     int           // requests a second from all clients; 0 is as fast as they can
	Agents   int           // that scan
	Stripe   int           // containers that hold a file in Mixed
	PageSize int           // records
	Duration time.Duration // of a timed stretch

	// Progress, if set, hears how far the current stretch is. A total of 0 is unknown.
	Progress func(stretch string, done, total uint64)
}

// A Bench is a database, at first empty, and the knowledge of what it must hold.
type Bench struct {
	Config
	System system.System

	stored uint64 // the database holds this many of Data.Nth

	logBytes uint64 // that AddLog left, until the next snapshot or clean stop
}

// A crew is clients that work at the same time.
type crew struct {
	label string // for progress; none is shown if it is empty
	size  int
	total uint64 // of the work, if known
	work  func(ctx context.Context, w *worker) error
}

// A worker is one client of a crew.
type worker struct {
	system.Conn
	id    int
	start time.Time      // of the whole crew
	meter *measure.Meter // of the whole crew
}

// run times a crew from when all of it is connected until the last is done.
func (b *Bench) run(ctx context.Context, c crew) (measure.Sample, error) {
	watching, ctx := errgroup.WithContext(ctx)
	working, ctx := errgroup.WithContext(ctx)
	meter := measure.NewMeter()
	watching.Go(func() error { return b.watch(ctx, c, meter) })

	conns := make([]system.Conn, 0, c.size)
	for range c.size {
		conn, err := b.System.Connect(ctx)
		if err != nil {
			working.Go(func() error { return err })
			break
		}
		defer conn.Close()
		conns = append(conns, conn)
	}
	start := time.Now()
	for id, conn := range conns {
		working.Go(func() error { return c.work(ctx, &worker{conn, id, start, meter}) })
	}
	err := working.Wait()
	sample := meter.Sample(time.Since(start))
	if stall := watching.Wait(); stall != nil {
		return sample, stall
	}
	return sample, err
}

// watch reports progress until ctx ends, and fails if there is none.
func (b *Bench) watch(ctx context.Context, c crew, meter *measure.Meter) error {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var done uint64
	advanced := time.Now()
	for {
		if b.Progress != nil && c.label != "" {
			b.Progress(c.label, done, c.total)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		if count := meter.Count(); count > done {
			done, advanced = count, time.Now()
		} else if time.Since(advanced) > stallTimeout {
			return fmt.Errorf("the database has answered nothing for %v", stallTimeout)
		}
	}
}

// errand runs a short piece of work outside any crew, so with no watch on it.
func (b *Bench) errand(ctx context.Context, work func(context.Context, system.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, errandTimeout)
	defer cancel()
	conn, err := b.System.Connect(ctx)
	if err != nil {
		return err
	}
	return errors.Join(work(ctx, conn), conn.Close())
}

// ask is an errand that only auxdb can run.
func (b *Bench) ask(ctx context.Context, work func(context.Context, system.Sweeper) error) error {
	return b.errand(ctx, func(ctx context.Context, conn system.Conn) error {
		sweeper, err := sweeperOf(conn)
		if err != nil {
			return err
		}
		return work(ctx, sweeper)
	})
}

func sweeperOf(conn system.Conn) (system.Sweeper, error) {
	sweeper, isAuxdb := conn.(system.Sweeper)
	if !isAuxdb {
		return nil, errors.New("only auxdb can do this work")
	}
	return sweeper, nil
}

// A side is work in the background. It goes on until told that it has done enough.
type side func(ctx context.Context, enough func() bool) error

// repeating is a side that does one thing over and over, and at least once.
func (b *Bench) repeating(work func(context.Context, system.Sweeper) error) side {
	return func(ctx context.Context, enough func() bool) error {
		for {
			if err := b.ask(ctx, work); err != nil || enough() {
				return err
			}
		}
	}
}

// beside runs main with a side, and waits for both.
func beside(ctx context.Context, background side, main func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	running, finish := context.WithCancel(ctx)
	group.Go(func() error { return background(ctx, func() bool { return running.Err() != nil }) })
	group.Go(func() error {
		defer finish()
		return main(ctx)
	})
	return group.Wait()
}
