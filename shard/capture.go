package shard

import (
	"context"
	"sync"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
)

// A point is a place in the log between two groups.
type point struct {
	sequence uint64
	origin   persist.Origin
}

// A capture is the whole map at one point, for a snapshot or a backup.
type capture struct {
	point
	states []*actor.State
	copied sync.WaitGroup // until the states are set
}

// capture asks every actor for a copy, and goes on without waiting for them. It
// needs nothing of the committer, and so works while a sync hangs.
func (r *router) capture() *capture {
	r.mu.RLock()
	defer r.mu.RUnlock()
	r.instant.Lock()
	defer r.instant.Unlock()
	containers := r.containers.Values()
	c := &capture{point: r.dispatched, states: make([]*actor.State, len(containers))}
	for i, container := range containers {
		container.Visit(func(s *actor.State) { c.states[i] = s.Copy() }, &c.copied)
	}
	return c
}

// A rotation is a capture at which the committer has started a new log.
type rotation struct {
	*capture
	log      uint64 // the new log's number
	logBytes int64
	err      error
}

func (c *committer) requestRotation(ctx context.Context) (rotation, error) {
	result := make(chan rotation, 1)
	select {
	case c.rotations <- result:
	case <-ctx.Done():
		return rotation{}, ctx.Err()
	}
	r := <-result
	if r.err == nil {
		r.copied.Wait()
	}
	return r, r.err
}

func (c *committer) rotate() (r rotation) {
	r.logBytes = c.log.Bytes()
	c.useLog(func() { r.log, r.err = c.log.Rotate() })
	if r.err == nil {
		r.capture = c.router.capture()
	}
	return r
}
