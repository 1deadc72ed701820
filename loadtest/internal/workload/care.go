package workload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

const (
	archivePoll     = 10 * time.Millisecond
	archivePatience = 2 * time.Second // the daemon itself calls an archive behind after this
)

// Stats returns auxdb's own figures.
func (b *Bench) Stats(ctx context.Context) (stats proto.Stats, err error) {
	err = b.ask(ctx, func(ctx context.Context, conn system.Sweeper) (err error) {
		stats, err = conn.Stats(ctx)
		return err
	})
	return stats, err
}

// AddBesideSnapshots is Add while one snapshot follows another.
func (b *Bench) AddBesideSnapshots(ctx context.Context) (measure.Sample, error) {
	return b.addBeside(ctx, b.repeating(func(ctx context.Context, conn system.Sweeper) error { return conn.Settle(ctx) }))
}

// AddBesideScrubs is Add while one scrub follows another.
func (b *Bench) AddBesideScrubs(ctx context.Context) (measure.Sample, error) {
	return b.addBeside(ctx, b.repeating(func(ctx context.Context, conn system.Sweeper) error {
		outcome, err := conn.Scrub(ctx)
		if err == nil && outcome != proto.Clean {
			return system.Wrongf("a scrub of sound files came to %v", outcome)
		}
		return err
	}))
}

// AwaitArchive fails unless the archive has kept up. One that has not would have
// left its share of the machine to the writers.
func (b *Bench) AwaitArchive(ctx context.Context) error {
	for began := time.Now(); ; time.Sleep(archivePoll) {
		stats, err := b.Stats(ctx)
		switch lag, hasArchive := stats["archive_lag_micros"]; {
		case err != nil:
			return err
		case !hasArchive:
			return errors.New("the daemon has no archive")
		case stats["archive_failures"]+stats["archive_gaps"] > 0 || lag > 0 && time.Since(began) > archivePatience:
			return fmt.Errorf("the archive has not kept up: %d failures, %d gaps, and %d µs behind", stats["archive_failures"], stats["archive_gaps"], lag)
		case lag == 0:
			return nil
		}
	}
}
