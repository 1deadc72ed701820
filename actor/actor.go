package actor

import (
	"sync"
	"sync/atomic"
)

// mailboxMessages is small because a map may have 65,536 mailboxes. Senders
// wait for room, and never for long: every message is a bounded piece of work.
const mailboxMessages = 8

// An Actor is the goroutine that owns a [State]. It takes messages in order.
// Its methods are safe from any goroutine until [Actor.Stop].
type Actor struct {
	mailbox    chan message
	generation atomic.Uint64
	idle       atomic.Bool
}

// A message is ops to apply, or a function to run on the State.
type message struct {
	ops   []*Op
	visit func(*State)
	done  *sync.WaitGroup
}

// Usage sums over the actors that share it. Each keeps its share up to date
// before it answers a message.
type Usage struct {
	Records    atomic.Int64
	Bytes      atomic.Int64
	Containers atomic.Int64 // that hold records
	Idle       atomic.Int64 // actors with neither records nor sweeps
}

type share struct{ records, bytes, containers, idle int64 }

// Start hands state to a new Actor.
func Start(state *State, usage *Usage) *Actor {
	a := &Actor{mailbox: make(chan message, mailboxMessages)}
	go a.run(state, usage, a.publish(state, usage, share{}))
	return a
}

// Apply queues ops, and counts as one task in done until they are applied.
func (a *Actor) Apply(ops []*Op, done *sync.WaitGroup) { a.send(message{ops: ops, done: done}) }

// Visit queues a call of read, and counts as one task in done until it returns.
// read must be quick, and must neither apply ops nor keep the State.
func (a *Actor) Visit(read func(*State), done *sync.WaitGroup) {
	a.send(message{visit: read, done: done})
}

// Stop ends the goroutine once it has taken every message before this one, and
// counts as one task in done until then.
func (a *Actor) Stop(done *sync.WaitGroup) { a.send(message{done: done}) }

// Generation returns the generation as of the last ops that were applied,
// without a trip through the mailbox.
func (a *Actor) Generation() uint64 { return a.generation.Load() }

// Idle returns [State.Idle] as of the last ops that were applied.
func (a *Actor) Idle() bool { return a.idle.Load() }

func (a *Actor) send(m message) {
	m.done.Add(1)
	a.mailbox <- m
}

func (a *Actor) run(state *State, usage *Usage, published share) {
	for m := range a.mailbox {
		switch {
		case m.ops != nil:
			for _, op := range m.ops {
				state.Apply(op)
			}
			published = a.publish(state, usage, published)
		case m.visit != nil:
			m.visit(state)
		default:
			usage.move(published, share{})
			close(a.mailbox)
		}
		m.done.Done()
	}
}

func (a *Actor) publish(state *State, usage *Usage, old share) share {
	summary := state.Summary()
	now := share{records: int64(summary.Records), bytes: int64(state.bytes()), containers: min(int64(summary.Records), 1)}
	if state.Idle() {
		now.idle = 1
	}
	a.generation.Store(summary.Generation)
	a.idle.Store(state.Idle())
	usage.move(old, now)
	return now
}

func (u *Usage) move(old, now share) {
	add := func(sum *atomic.Int64, delta int64) {
		if delta != 0 { // all actors contend for these
			sum.Add(delta)
		}
	}
	add(&u.Records, now.records-old.records)
	add(&u.Bytes, now.bytes-old.bytes)
	add(&u.Containers, now.containers-old.containers)
	add(&u.Idle, now.idle-old.idle)
}
