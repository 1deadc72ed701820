package proto

import (
	"cmp"
	"context"
	"errors"
)

// A Store makes calls on a map, embedded or behind a socket. Its methods are
// safe from any goroutine.
//
// A write that returns nil is on disk, and every later read sees it. One that
// returns [ErrStorage] or [ErrUnknownOutcome] may or may not last. After any
// other error, nothing changed.
type Store struct {
	run func(context.Context, []Call)
}

// NewStore is machinery for backends. It returns a Store on top of run, which
// carries out valid calls in order, sets each one's Reply, and does not touch
// them once it has returned.
func NewStore(run func(context.Context, []Call)) Store { return Store{run} }

// Do pipelines calls: they run in order, each seeing the effect of those before
// it, and neighbouring writes share one sync. Unlike in a batch, each succeeds
// or fails by itself. Do sets every Reply.
//
// It returns the first [ErrUnknownOutcome], or else a write's [ErrStorage], or else
// the first error. So any other error means that no write is in doubt, though
// some may have succeeded.
func (s Store) Do(ctx context.Context, calls []Call) error {
	start := 0
	for i := range calls {
		call := &calls[i]
		call.Reply = Reply{Err: call.check(), Page: Page{Records: call.Records[:0]}}
		if call.Err != nil {
			s.runAll(ctx, calls[start:i])
			start = i + 1
		}
	}
	s.runAll(ctx, calls[start:])
	var first, storage error
	for i := range calls {
		switch err := calls[i].Err; {
		case err == nil:
		case errors.Is(err, ErrUnknownOutcome):
			return err
		case storage == nil && calls[i].Verb.IsWrite() && errors.Is(err, ErrStorage):
			storage = err
		case first == nil:
			first = err
		}
	}
	return cmp.Or(storage, first)
}

func (s Store) runAll(ctx context.Context, calls []Call) {
	if err := ctx.Err(); err != nil {
		for i := range calls {
			calls[i].Err = err
		}
	} else if len(calls) > 0 {
		s.run(ctx, calls)
	}
}

func (s Store) one(ctx context.Context, call Call) (*Reply, error) {
	calls := []Call{call}
	return &calls[0].Reply, s.Do(ctx, calls)
}

func (s Store) ask(ctx context.Context, request Request) (*Reply, error) {
	return s.one(ctx, Call{Request: request})
}

// Add maps a file to a cob on a container. The outcome is [Added], [Replaced]
// or [Unchanged].
func (s Store) Add(ctx context.Context, container uint64, file, cob Fid) (Outcome, error) {
	reply, err := s.one(ctx, AddCall(container, file, cob))
	return reply.Outcome, err
}

// Delete removes a file's record from a container, or returns [ErrNotFound].
func (s Store) Delete(ctx context.Context, container uint64, file Fid) error {
	_, err := s.one(ctx, DeleteCall(container, file))
	return err
}

// Get returns a file's cob on a container, or [ErrNotFound].
func (s Store) Get(ctx context.Context, container uint64, file Fid) (Fid, error) {
	reply, err := s.one(ctx, GetCall(container, file))
	return reply.Found, err
}

// Batch applies writes in order, across any containers. They survive a crash
// all together or not at all, and each container shows its part at once.
func (s Store) Batch(ctx context.Context, writes []Write) (Tally, error) {
	reply, err := s.one(ctx, BatchCall(writes))
	return reply.Tally, err
}

// Drop deletes all of a container's records, and returns how many there were.
func (s Store) Drop(ctx context.Context, container uint64) (uint64, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbDrop, Query: Query{Container: container}})
	return reply.N, err
}

// Count returns a container's size and generation, both 0 if it is empty.
func (s Store) Count(ctx context.Context, container uint64) (records, generation uint64, err error) {
	reply, err := s.ask(ctx, Request{Verb: VerbCount, Query: Query{Container: container}})
	return reply.N, reply.Generation, err
}

// CountAll returns the whole map's size and generation.
func (s Store) CountAll(ctx context.Context) (records, generation uint64, err error) {
	reply, err := s.ask(ctx, Request{Verb: VerbCount, Query: Query{All: true}})
	return reply.N, reply.Generation, err
}

// Containers lists the containers that hold records, in order.
func (s Store) Containers(ctx context.Context) ([]Container, error) {
	var all []Container
	var query Query
	for {
		reply, err := s.ask(ctx, Request{Verb: VerbContainers, Query: query})
		if err != nil {
			return nil, err
		}
		all = append(all, reply.Containers...)
		if !reply.More {
			return all, nil
		}
		query = Query{Container: all[len(all)-1].ID, After: true}
	}
}

// Page returns the first page of a query. It overwrites buf, which may be nil,
// with the records if they fit.
func (s Store) Page(ctx context.Context, query Query, buf []Record) (Page, error) {
	call := PageCall(query)
	call.Records = buf
	reply, err := s.one(ctx, call)
	return reply.Page, err
}

// Snapshot returns once a snapshot that holds all earlier writes is durable.
// The map takes snapshots by itself; asking for one shortens the next start.
func (s Store) Snapshot(ctx context.Context) error {
	_, err := s.ask(ctx, Request{Verb: VerbSnapshot})
	return err
}

// Scrub reads the map's files back from the disk, and mends them from memory. The
// outcome is [Clean] or [Healed]. It covers the archive too, and is paced to
// leave writes alone, so it may take long.
func (s Store) Scrub(ctx context.Context) (Outcome, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbScrub})
	return reply.Outcome, err
}

// Stats returns the map's counters and gauges.
func (s Store) Stats(ctx context.Context) (Stats, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbStats})
	return reply.Stats, err
}
