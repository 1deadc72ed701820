package shard

import (
	"iter"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tidwall/btree"

	"example.com/auxdb/actor"
)

// A router finds the actor of a container, and the containers of a sweep.
//
// Only the committer changes it, so the committer reads without the lock.
// Everyone else holds the lock while sending to an actor, which keeps that
// actor from being retired meanwhile.
type router struct {
	usage   actor.Usage
	applied atomic.Uint64 // the last sequence number that all actors have applied: the map's generation

	mu         sync.RWMutex
	containers btree.Map[uint64, *container]
	sweeps     map[string]*liveSweep
	shares     int // of all sweeps

	// instant is held while sending to several actors, so that all get the messages
	// in the same order.
	instant    sync.Mutex
	dispatched point // up to which they have been sent the log
}

type container struct {
	*actor.Actor
	gathered []*actor.Op // its part of the group that the committer is gathering
}

func newRouter(states map[uint64]*actor.State) *router {
	r := &router{sweeps: map[string]*liveSweep{}}
	for id, state := range states {
		sweeps, _ := state.Sweeps()
		for _, s := range sweeps {
			r.addShare(id, s.Name, s.From, *s.Upto)
		}
		r.containers.Set(id, &container{Actor: actor.Start(state, &r.usage)})
	}
	return r
}

func (r *router) create(id uint64) *container {
	c := &container{Actor: actor.Start(actor.NewState(id, 0), &r.usage)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.containers.Set(id, c)
	return c
}

// retire stops and forgets the chosen containers.
func (r *router) retire(chosen func(*container) bool) {
	var stopped sync.WaitGroup
	defer stopped.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	ids, containers := r.containers.KeyValues()
	for i, c := range containers {
		if chosen(c) {
			c.Stop(&stopped)
			r.containers.Delete(ids[i])
		}
	}
}

// dispatch sends the containers their parts of a durable group.
func (r *router) dispatch(targets []*container, applied *sync.WaitGroup, end point) {
	r.instant.Lock()
	defer r.instant.Unlock()
	r.dispatched = end
	for _, target := range targets {
		target.Apply(target.gathered, applied)
	}
}

// visitAll runs read on the actors of some containers of a sweep, all at the same
// place in the log, and waits for them. It reports false if the sweep is gone.
func (r *router) visitAll(w *liveSweep, ids []uint64, read func(int, *actor.State)) bool {
	var done sync.WaitGroup
	defer done.Wait()
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.sweeps[w.name] != w {
		return false
	}
	r.instant.Lock()
	defer r.instant.Unlock()
	for i, id := range ids {
		c, _ := r.containers.Get(id) // its share keeps it from being retired
		c.Visit(func(s *actor.State) { read(i, s) }, &done)
	}
	return true
}

// visit runs read on a container's actor, and waits for it. A container without
// one reads as empty.
func (r *router) visit(id uint64, read func(*actor.State)) {
	var done sync.WaitGroup
	r.mu.RLock()
	c, found := r.containers.Get(id)
	if found {
		c.Visit(read, &done)
	}
	r.mu.RUnlock()
	if !found {
		read(actor.NewState(id, 0))
	}
	done.Wait()
}

func (r *router) generation(id uint64) uint64 {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if c, found := r.containers.Get(id); found {
		return c.Generation()
	}
	return 0
}

// from yields the containers from first on, each looked up afresh.
func (r *router) from(first uint64) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for id, found := r.ceiling(first); found && yield(id) && id < math.MaxUint64; {
			id, found = r.ceiling(id + 1)
		}
	}
}

func (r *router) ceiling(least uint64) (id uint64, found bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	r.containers.Ascend(least, func(key uint64, _ *container) bool {
		id, found = key, true
		return false
	})
	return id, found
}

// swept returns the containers that have sweeps, and the number of sweeps.
func (r *router) swept() (ids []uint64, sweeps int) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, sweep := range r.sweeps {
		ids = append(ids, sweep.containers...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), len(r.sweeps)
}
