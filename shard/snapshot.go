package shard

import (
	"context"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

// The snapshotter is the goroutine that writes snapshots, one at a time: when
// asked, and when the log has grown.
type snapshotter struct {
	*Map
	log      *persist.Log
	requests chan chan<- error
	grown    chan struct{}

	lifetime context.Context
	cancel   context.CancelFunc
	running  sync.WaitGroup
}

func newSnapshotter(m *Map, log *persist.Log) *snapshotter {
	s := &snapshotter{Map: m, log: log, requests: make(chan chan<- error), grown: make(chan struct{}, 1)}
	s.lifetime, s.cancel = context.WithCancel(context.Background())
	return s
}

func (s *snapshotter) start() { s.running.Go(s.takeSnapshots) }

func (s *snapshotter) stop() {
	s.cancel()
	s.running.Wait()
}

// nudge starts a snapshot if one is due.
func (s *snapshotter) nudge() {
	if s.meter.snapshotDue(s.options.SnapshotLogBytes) {
		select {
		case s.grown <- struct{}{}:
		default:
		}
	}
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
		case <-s.grown:
			if !s.meter.snapshotDue(s.options.SnapshotLogBytes) {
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
	point, err := s.takeCapture(s.lifetime, true)
	if err == nil {
		size, err = s.log.WriteSnapshot(s.lifetime, point.log, imageOf(point.sequence, point.states))
	}
	switch {
	case err == nil:
		s.meter.noteSnapshot(point.logBytes, size, start)
		s.options.Logger.Info("snapshot written", "number", point.log, "bytes", size, "took", time.Since(start))
		return nil
	case s.lifetime.Err() != nil:
		return errClosed
	default:
		s.meter.noteSnapshotFailure()
		s.options.Logger.Error("snapshot failed; the log still holds every write", "cause", err)
		return proto.ErrStorage.Errorf("the snapshot cannot be written: %w", err)
	}
}
