package shard

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// The snapshotter is the goroutine that writes snapshots, one at a time: when
// asked, and when the log has grown.
type snapshotter struct {
	log     *persist.Log
	capture func(ctx context.Context, rotate bool) (*capture, error)
	meter   *meter
	logger  *slog.Logger

	requests chan chan<- error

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
		case <-s.meter.grown:
			if !s.meter.snapshotDue() {
				continue // the last snapshot took care of it
			}
		}
		err := s.take()
		for _, result := range waiting {
			result <- err
		}
	}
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

func (s *snapshotter) take() error {
	start := time.Now()
	var size int64
	point, err := s.capture(s.lifetime, true)
	if err == nil {
		size, err = s.log.WriteSnapshot(s.lifetime, point.log, journal.Image(point.sequence, point.states))
	}
	switch {
	case err == nil:
		s.meter.noteSnapshot(point.logBytes, size, start)
		s.logger.Info("snapshot written", "number", point.log, "bytes", size, "took", time.Since(start))
		return nil
	case s.lifetime.Err() != nil:
		return errClosed
	default:
		s.meter.noteSnapshotFailure()
		s.logger.Error("snapshot failed; the log still holds every write", "cause", err)
		return proto.ErrStorage.Errorf("the snapshot cannot be written: %w", err)
	}
}
