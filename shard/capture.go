package shard

import (
	"context"
	"sync"

	"example.com/auxdb/actor"
)

// A capture is the whole map at one point in the log, for a snapshot or a
// backup. The committer takes it between two groups, by asking every actor for
// a copy, and goes on without waiting for them.
type capture struct {
	rotate bool           // also start a new log at this point
	ready  sync.WaitGroup // until the fields below are set

	err      error
	sequence uint64
	log      uint64 // the new log's number
	logBytes int64
	states   []*actor.State
}

func (c *committer) takeCapture(ctx context.Context, rotate bool) (*capture, error) {
	request := &capture{rotate: rotate}
	request.ready.Add(1)
	select {
	case c.captures <- request:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	request.ready.Wait()
	return request, request.err
}

func (c *committer) capture(request *capture) {
	defer request.ready.Done()
	request.sequence, request.logBytes = c.log.Sequence(), c.log.Bytes()
	if request.rotate {
		request.log, request.err = c.log.Rotate()
		if c.noteLog(); request.err != nil {
			return
		}
	}
	containers := c.router.containers.Values()
	request.states = make([]*actor.State, len(containers))
	for i, container := range containers {
		container.Visit(func(s *actor.State) { request.states[i] = s.Copy() }, &request.ready)
	}
}
