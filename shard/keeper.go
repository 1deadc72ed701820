package shard

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

const (
	watchInterval = 500 * time.Millisecond
	stuckSync     = 5 * time.Second

	// Without an early first scrub, a daemon that is restarted often would do none.
	firstScrub = time.Hour
)

// The keeper looks after the files of an open map. It notices those that go
// missing, and reads them back to find those that have gone bad. The cure for
// both is a snapshot, which replaces them all with what is in memory.
type keeper struct {
	log       *persist.Log
	snapshots *snapshotter
	meter     *meter
	logger    *slog.Logger
	recheck   func() // tells the committer that the log may have begun to refuse writes

	scrubbing chan struct{} // holds a token while a scrub runs

	lifetime context.Context
	cancel   context.CancelFunc
	running  sync.WaitGroup
}

func (k *keeper) start(scrubInterval time.Duration) {
	k.scrubbing = make(chan struct{}, 1)
	k.lifetime, k.cancel = context.WithCancel(context.Background())
	k.every(watchInterval, watchInterval, k.watch)
	k.every(watchInterval, watchInterval, k.warnOfStuckSync()) // by itself, as watching hangs with the disk
	if scrubInterval > 0 {
		k.every(min(scrubInterval, firstScrub), scrubInterval, func() { _, _ = k.scrub(k.lifetime) }) // which logs and counts
	}
}

func (k *keeper) stop() {
	k.cancel()
	k.running.Wait()
}

func (k *keeper) every(first, interval time.Duration, task func()) {
	k.running.Go(func() {
		for wait := first; ; wait = interval {
			select {
			case <-time.After(wait):
				task()
			case <-k.lifetime.Done():
				return
			}
		}
	})
}

func (k *keeper) watch() {
	if k.log.Watch() != nil {
		k.recheck()
	}
	k.snapshots.nudge()
}

func (k *keeper) warnOfStuckSync() func() {
	warned := false
	return func() {
		waited := k.meter.logWait()
		if waited >= stuckSync && !warned {
			k.logger.Error("a sync is stuck; writes wait, and reads and backups go on", "waited", waited)
		}
		warned = waited >= stuckSync
	}
}

// scrub waits for its turn, so that it reads nothing from before the call.
func (k *keeper) scrub(caller context.Context) (proto.Outcome, error) {
	ctx, cancel := context.WithCancel(caller)
	defer cancel()
	defer context.AfterFunc(k.lifetime, cancel)()
	select {
	case k.scrubbing <- struct{}{}:
		defer func() { <-k.scrubbing }()
	case <-ctx.Done():
	}
	start := time.Now()
	outcome, err := k.readAndMend(ctx)
	switch {
	case err == nil:
		k.meter.noteScrub(true)
		k.logger.Info("scrubbed", "result", outcome.String(), "took", time.Since(start))
		return outcome, nil
	case caller.Err() != nil:
		return 0, caller.Err()
	case k.lifetime.Err() != nil:
		return 0, errClosed
	default:
		k.meter.noteScrub(false)
		k.logger.Error("scrub failed", "cause", err)
		return 0, proto.ErrStorage.Errorf("the scrub failed: %w", err)
	}
}

func (k *keeper) readAndMend(ctx context.Context) (proto.Outcome, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	damaged, err := k.log.Scrub(ctx)
	if err == nil && damaged {
		err = k.heal(func() error { return k.snapshots.request(ctx) })
	}
	if err != nil {
		return 0, err
	}
	healed, err := k.log.ScrubArchive(ctx)
	if err != nil {
		return 0, fmt.Errorf("the map's own files are whole, but: %w", err)
	} else if damaged || healed {
		return proto.Healed, nil
	}
	return proto.Clean, nil
}

// heal takes snapshots until the files are whole. Damage to a spare log takes
// two, since the first one goes on into that log.
func (k *keeper) heal(snapshot func() error) error {
	for range 2 {
		if trouble := k.log.Watch(); trouble == nil || !k.log.NeedsSnapshot() {
			return trouble
		}
		if err := snapshot(); err != nil {
			return err
		}
	}
	return k.log.Watch()
}
