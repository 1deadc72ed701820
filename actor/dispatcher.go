package actor

import (
	"slices"
	"time"

	"example.com/auxdb/actor/internal/sweep"
	"example.com/auxdb/proto"
)

// A Dispatcher makes the decisions of one sweep that span its containers, or need
// a clock. It has no goroutine. It is for one call at a time, but others may run
// while that one waits in its host's TakeTurn, Commit or Join, and a CHECK at any time.
type Dispatcher struct{ core *sweep.Dispatcher }

// A SweepHost is the map as one call of a [Dispatcher] sees it.
type SweepHost interface {
	Now() time.Duration   // monotonic, since NewDispatcher
	Containers() []uint64 // of the sweep, in order

	// Visit runs look on the states of containers, all as of one instant. It reports
	// false if the sweep has been stopped.
	Visit(containers []uint64, look func(i int, s *State)) bool

	// TakeTurn waits until no other call is between a decision and its step, and
	// keeps it so for the rest of this one.
	TakeTurn() error

	// Commit logs and applies a SweepStep on each container, and returns their
	// common Ticket and each one's Page.
	Commit(step []byte) (ticket uint64, pages [][]proto.Record, err error)

	// Join logs and applies a SweepStart and a SweepStep on another container.
	Join(container uint64, step []byte) error
}

// NewDispatcher returns a Dispatcher for a sweep whose leases and backoffs start now.
func NewDispatcher() Dispatcher { return Dispatcher{sweep.NewDispatcher()} }

// Do answers a valid TAKE, RENEW, ACK with failed files, JOIN, SET, RETRY, CHECK,
// FAILED or STATUS.
func (d Dispatcher) Do(host SweepHost, call *proto.Call) error {
	return d.core.Do(shareHost{host, call.Name}, call)
}

// ValidSweepStep reports whether step is one that a Dispatcher could have made.
func ValidSweepStep(step []byte) bool { return sweep.ValidStep(step) }

type shareHost struct {
	SweepHost
	name string
}

func (h shareHost) Visit(containers []uint64, look func(int, *sweep.Share)) error {
	found := make([]bool, len(containers))
	running := h.SweepHost.Visit(containers, func(i int, s *State) {
		if w := s.sweep(h.name); w != nil {
			found[i] = true
			look(i, w)
		}
	})
	if !running || slices.Contains(found, false) {
		return proto.ErrNotFound.Errorf("no sweep named %s", h.name)
	}
	return nil
}
