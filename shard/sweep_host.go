package shard

import (
	"context"
	"slices"
	"sync"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// A liveSweep is what the open map keeps of a sweep beside its containers' shares.
// Its dispatcher runs on the goroutines of its callers, so a search holds up
// neither the committer nor an actor.
type liveSweep struct {
	name       string
	from, upto proto.Fid
	born       time.Time
	containers []uint64 // in order; replaced, under the router's lock, and never changed

	mu         sync.Mutex // never held while waiting for the disk, so reads outlast a hung one
	dispatcher actor.Dispatcher

	turn      chan struct{} // holds a token from a decision until its step is applied
	abandoned bool          // the last holder left before that
}

// noteSweep keeps the router in step with a durable start, join or stop.
func (r *router) noteSweep(ops []actor.Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, op := range ops {
		switch op.Kind {
		case actor.SweepStart:
			r.addShare(op.Container, op.Sweep.Name, op.Sweep.From, op.Sweep.Upto)
		case actor.SweepStop:
			r.shares--
			delete(r.sweeps, op.Sweep.Name)
		}
	}
}

func (r *router) addShare(container uint64, name string, from, upto proto.Fid) {
	w := r.sweeps[name]
	if w == nil {
		w = &liveSweep{name: name, from: from, upto: upto, born: time.Now(), dispatcher: actor.NewDispatcher(), turn: make(chan struct{}, 1)}
		r.sweeps[name] = w
	}
	i, _ := slices.BinarySearch(w.containers, container)
	w.containers = slices.Insert(slices.Clone(w.containers), i, container)
	r.shares++
}

func (m *Map) dispatch(ctx context.Context, call *proto.Call) error {
	m.router.mu.RLock()
	w := m.router.sweeps[call.Name]
	m.router.mu.RUnlock()
	if w == nil {
		return errNoSweep(call.Name)
	}
	if call.Verb != proto.VerbSweepCheck { // which an I/O path may be waiting for
		w.mu.Lock()
		defer w.mu.Unlock()
	}
	host := &sweepHost{ctx: ctx, sweep: w, router: m.router, submit: m.committer.submit}
	defer host.leave()
	return w.dispatcher.Do(host, call)
}

// A sweepHost is the [actor.SweepHost] of one call.
type sweepHost struct {
	ctx    context.Context
	sweep  *liveSweep
	router *router
	submit func(*submission) error

	hasTurn bool
	applied []actor.Op // the last step, whose pages are lent to the dispatcher
}

func (h *sweepHost) Now() time.Duration { return time.Since(h.sweep.born) }

func (h *sweepHost) Containers() []uint64 {
	h.router.mu.RLock()
	defer h.router.mu.RUnlock()
	return h.sweep.containers
}

func (h *sweepHost) Visit(containers []uint64, look func(int, *actor.State)) bool {
	return h.router.visitAll(h.sweep, containers, look)
}

func (h *sweepHost) TakeTurn() error {
	w := h.sweep
	w.mu.Unlock()
	defer w.mu.Lock()
	select {
	case w.turn <- struct{}{}:
		h.hasTurn = true
	case <-h.ctx.Done():
		return h.ctx.Err()
	}
	// Submissions are answered in order, so an empty one waits out what was abandoned.
	if w.abandoned && h.submit(&submission{ctx: h.ctx, done: make(chan struct{}, 1)}) != nil {
		return h.ctx.Err()
	}
	w.abandoned = false
	return nil
}

func (h *sweepHost) leave() {
	if releasePages(h.applied); h.hasTurn {
		<-h.sweep.turn
	}
}

func (h *sweepHost) Commit(step []byte) (ticket uint64, pages [][]proto.Record, err error) {
	if err := h.commit(opOn(0, actor.SweepStep, actor.SweepOp{Name: h.sweep.name, Step: step})); err != nil {
		return 0, nil, err
	}
	for _, op := range h.applied {
		pages = append(pages, op.Sweep.Page)
	}
	return h.applied[0].Sweep.Ticket, pages, nil
}

func (h *sweepHost) Join(container uint64, step []byte) error {
	w := h.sweep
	return h.commit(
		opOn(container, actor.SweepStart, actor.SweepOp{Name: w.name, From: w.from, Upto: w.upto}),
		opOn(container, actor.SweepStep, actor.SweepOp{Name: w.name, Step: step}),
	)
}

func (h *sweepHost) commit(ops ...actor.Op) error {
	releasePages(h.applied)
	h.applied = nil
	h.sweep.mu.Unlock()
	defer h.sweep.mu.Lock()
	s := &submission{ctx: h.ctx, txns: []txn{{ops: ops, sweep: h.sweep}}, done: make(chan struct{}, 1)}
	if err := h.submit(s); err != nil {
		h.sweep.abandoned = true
		return err
	}
	if s.txns[0].err == nil {
		h.applied = s.txns[0].ops
	}
	return s.txns[0].err
}
