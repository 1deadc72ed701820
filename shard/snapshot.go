package shard

import (
	"context"
	"log/slog"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// After a failure, snapshots that nobody asked for wait this long, twice as long
// each time.
const (
	firstRetry = 500 * time.Millisecond
	lastRetry  = 8 * time.Second
)

// The snapshotter is the goroutine that writes snapshots, one at a time: when
// asked, when the log has grown or the map has shrunk, and when the files need one.
type snapshotter struct {
	log    *persist.Log
	rotate func(context.Context) (rotation, error)
	meter  *meter
	logger *slog.Logger

	requests chan chan<- error
	backoff  time.Duration
	failed   time.Time

	lifetime context.Context
	cancel   context.CancelFunc
	running  sync.WaitGroup
}

func (s *snapshotter) start() {
	s.requests = make(chan chan<- error)
	s.lifetime, s.cancel = context.WithCancel(context.Background())
	s.running.Go(s.takeSnapshots)
}

func (s *snapshotter) stop() {
	s.cancel()
	s.running.Wait()
}

// nudge starts a snapshot if one is due.
func (s *snapshotter) nudge() { signal(s.meter.nudges) }

// request waits for a snapshot that begins after the call.
func (s *snapshotter) request(ctx context.Context) error {
	result := make(chan error, 1)
	for requests := s.requests; ; requests = nil {
		select {
		case requests <- result:
		case err := <-result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-s.lifetime.Done():
			return errClosed
		}
	}
}

func (s *snapshotter) takeSnapshots() {
	for {
		var waiting []chan<- error
		select {
		case <-s.lifetime.Done():
			return
		case result := <-s.requests:
			waiting = s.drainRequests(append(waiting, result))
		case <-s.meter.nudges:
			if !s.due() {
				continue
			}
		}
		err := s.take(s.lifetime)
		for _, result := range waiting {
			result <- err
		}
	}
}

func (s *snapshotter) due() bool {
	return s.meter.logHasGrown() || time.Since(s.failed) >= s.backoff && (s.log.NeedsSnapshot() || s.meter.mapHasShrunk())
}

// drainRequests lets all who are waiting share one snapshot.
func (s *snapshotter) drainRequests(waiting []chan<- error) []chan<- error {
	for {
		select {
		case result := <-s.requests:
			waiting = append(waiting, result)
		default:
			return waiting
		}
	}
}

func (s *snapshotter) take(ctx context.Context) error {
	if s.meter.mapHasShrunk() {
		releaseMemory()
	}
	start, peak := time.Now(), s.meter.resetPeak()
	var size int64
	r, err := s.rotate(ctx)
	if err == nil {
		size, err = s.log.WriteSnapshot(ctx, r.log, journal.Image(r.sequence, r.states))
	}
	switch {
	case err == nil:
		s.backoff = 0
		s.meter.noteSnapshot(r.logBytes, size, start)
		s.logger.Info("snapshot written", "number", r.log, "bytes", size, "took", time.Since(start))
		return nil
	case ctx.Err() != nil:
		return errClosed
	}
	s.failed, s.backoff = time.Now(), max(min(2*s.backoff, lastRetry), firstRetry, time.Since(start))
	s.meter.noteSnapshotFailure(peak)
	if s.log.Watch() == nil {
		s.logger.Error("snapshot failed; the log still holds every write", "cause", err)
	} else {
		s.logger.Error("snapshot failed, and only memory holds the whole map; take a backup now", "cause", err)
	}
	return proto.ErrStorage.Errorf("the snapshot cannot be written: %w", err)
}

// takeParting spares the next start a long replay. The log holds every write anyway.
func (s *snapshotter) takeParting() {
	const longest = time.Minute // by default, systemd allows a stop 90 seconds
	if s.meter.logIsLong() && s.log.Watch() == nil {
		ctx, cancel := context.WithTimeout(context.Background(), longest)
		defer cancel()
		_ = s.take(ctx) // which logs
	}
}

// releaseMemory does at once what an idle process would take minutes for.
func releaseMemory() {
	runtime.GC() // pools let go only at the second collection
	debug.FreeOSMemory()
}
