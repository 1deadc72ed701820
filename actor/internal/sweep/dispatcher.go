package sweep

import (
	"slices"
	"time"

	"github.com/tidwall/btree"

	"example.com/auxdb/proto"
)

// A Host is the world of a [Dispatcher], for the length of one call.
type Host interface {
	// Now returns the time on a monotonic clock that began with the Dispatcher.
	Now() time.Duration

	// Containers returns those of the sweep, in order.
	Containers() []uint64

	// Visit runs look on the shares of some containers, all as of one instant, and
	// perhaps at once. It fails if the sweep has been stopped.
	Visit(containers []uint64, look func(i int, s *Share)) error

	// TakeTurn waits until no other call is between a decision and its step, and
	// keeps it so for the rest of this one.
	TakeTurn() error

	// Commit logs a step and applies it to all shares. It returns the ticket of the
	// page that this made, if any, and its records on each container in order.
	Commit(step []byte) (ticket uint64, records [][]proto.Record, err error)

	// Join logs a share for another container, and a step for that share alone.
	Join(container uint64, step []byte) error
}

// A Dispatcher answers the calls that need the whole of a sweep. It stores
// nothing: it starts afresh with the process, and learns the rest from the shares.
//
// It is for one call at a time, but others may run while that one is in its
// Host's TakeTurn, Commit or Join. A CHECK may run at any time.
type Dispatcher struct {
	acquainted bool // it has seen the shares before

	leases  map[uint64]*lease
	expired uint64

	failed   *btree.BTreeG[failedFile]
	outdated set // files that shares still watch, though they are failed no more

	ranking ranking
	rate    throttle
	pace    pace
}

// NewDispatcher returns a Dispatcher whose clock starts now.
func NewDispatcher() *Dispatcher {
	byFile := func(a, b failedFile) bool { return a.file.Less(b.file) }
	return &Dispatcher{leases: map[uint64]*lease{}, failed: btree.NewBTreeGOptions(byFile, btree.Options{NoLocks: true})}
}

// A lease is what the clock adds to a page.
type lease struct{ taken, deadline time.Duration }

var verbs = map[proto.Verb]func(*Dispatcher, Host, *proto.Call) error{
	proto.VerbSweepTake:   (*Dispatcher).take,
	proto.VerbSweepRenew:  (*Dispatcher).renew,
	proto.VerbSweepAck:    (*Dispatcher).acknowledge,
	proto.VerbSweepJoin:   (*Dispatcher).join,
	proto.VerbSweepSet:    (*Dispatcher).set,
	proto.VerbSweepRetry:  (*Dispatcher).retry,
	proto.VerbSweepCheck:  (*Dispatcher).check,
	proto.VerbSweepFailed: (*Dispatcher).listFailed,
	proto.VerbSweepStatus: (*Dispatcher).status,
}

// Do answers a valid call. A plain ACK, FIRST and NEXT do not come here, since each
// share can carry them out by itself.
func (d *Dispatcher) Do(h Host, call *proto.Call) error {
	return verbs[call.Verb](d, h, call)
}

func argsOf(call *proto.Call) *proto.SweepArgs {
	if call.SweepArgs == nil {
		return new(proto.SweepArgs)
	}
	return call.SweepArgs
}

func leaseOf(call *proto.Call) time.Duration {
	if lease := argsOf(call).Lease; lease != nil {
		return wholeMilliseconds(*lease)
	}
	return proto.DefaultLease
}

// wholeMilliseconds rounds up, as the wire does.
func wholeMilliseconds(d time.Duration) time.Duration {
	return (d + time.Millisecond - 1).Truncate(time.Millisecond)
}

func commit(h Host, st *step) error {
	_, _, err := h.Commit(st.encoded())
	return err
}

// decide is how a call starts that will log a step.
func (d *Dispatcher) decide(h Host) (*view, error) {
	if err := h.TakeTurn(); err != nil {
		return nil, err
	}
	return d.look(h)
}

func errStale(call *proto.Call) error {
	return proto.ErrStale.Errorf("sweep %s has no page out with ticket %d: was it taken back for another agent?", call.Name, call.Ticket)
}

func (d *Dispatcher) renew(h Host, call *proto.Call) error {
	length := leaseOf(call)
	// A plain renewal needs no view, whose cost grows with the pages that are out.
	_, parts, err := survey(h, func(s *Share, part **handout) {
		if p := s.page(call.Ticket); p != nil {
			*part = new(p.handout)
		}
	})
	if err != nil {
		return err
	}
	i := slices.IndexFunc(parts, func(part *handout) bool { return part != nil })
	if i < 0 {
		return errStale(call)
	}
	// A lease that has run out may be on its way back already.
	if l, now := d.leases[call.Ticket], h.Now(); l != nil && now < l.deadline && length > 0 && length <= parts[i].lease {
		l.deadline = now + length
		return nil
	}
	v, err := d.decide(h)
	if err != nil {
		return err
	}
	switch p := v.pages[call.Ticket]; {
	case p == nil:
		return errStale(call)
	case length == 0:
		return commit(h, &step{kind: takeBack, tickets: []uint64{call.Ticket}})
	case length > p.lease:
		if err := commit(h, &step{kind: extend, tickets: []uint64{call.Ticket}, lease: length}); err != nil {
			return err
		}
	}
	if l := d.leases[call.Ticket]; l != nil {
		l.deadline = h.Now() + length
	}
	return nil
}

func (d *Dispatcher) set(h Host, call *proto.Call) error {
	v, err := d.decide(h)
	if err != nil {
		return err
	}
	s, change := v.settings, argsOf(call).Change
	adopt(&s.Paused, change.Paused)
	adopt(&s.Rate, change.Rate)
	adopt(&s.Order, change.Order)
	adopt(&s.Attempts, change.Attempts)
	adopt(&s.Backoff, change.Backoff)
	if s.Backoff = wholeMilliseconds(s.Backoff); s == v.settings {
		return nil
	}
	return commit(h, &step{kind: configure, settings: s})
}

func adopt[T any](setting, change *T) {
	if change != nil {
		*setting = *change
	}
}

func (d *Dispatcher) join(h Host, call *proto.Call) error {
	v, err := d.decide(h)
	if err != nil {
		return err
	}
	if slices.Contains(v.containers, call.Container) {
		call.Outcome = proto.Already
		return nil
	}
	if len(v.containers) >= proto.MaxSweepContainers {
		return proto.ErrLimit.Errorf("a sweep covers at most %d containers", proto.MaxSweepContainers)
	}
	st := step{kind: configure, settings: v.settings}
	d.failed.Scan(func(f failedFile) bool {
		st.files = append(st.files, f.file)
		return true
	})
	if err := h.Join(call.Container, st.encoded()); err != nil {
		return err
	}
	call.Outcome = proto.Joined
	return nil
}
