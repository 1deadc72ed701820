package client

import (
	"slices"
	"sync"

	"example.com/auxdb/proto"
)

// An exchange is one caller's requests and their replies. It holds copies, so
// that a caller who leaves shares nothing with the reader.
type exchange struct {
	place place
	calls []proto.Call
	done  chan struct{}

	// The connection's lock guards these.
	wire     []byte
	out      int // how much of wire has gone out
	finished bool
	stray    chan struct{} // made if its caller leaves writes that may run, and closed with their reply

	result
}

// A result is how far an exchange came.
type result struct {
	answered int
	sent     bool // the calls that were not answered may have run
	err      error
}

var exchanges = sync.Pool{New: func() any { return &exchange{done: make(chan struct{}, 1)} }}

// exchange sends calls and waits for their replies. It releases the place when
// the daemon is done with them.
func (c *connection) exchange(w wait, calls []proto.Call, place place) result {
	x := exchanges.Get().(*exchange)
	x.load(calls, place)
	err := w.err()
	if err == nil {
		err = c.enqueue(x)
	}
	if err != nil {
		place.release()
		return result{err: err}
	}
	if err := receive(w, x.done); err != nil {
		if left, sent := c.abandon(x, hasWrite(calls)); left {
			return result{sent: sent, err: err}
		}
		<-x.done
	}
	defer exchanges.Put(x)
	for i := range x.answered {
		records := append(calls[i].Records[:0], x.calls[i].Records...)
		calls[i].Reply = x.calls[i].Reply
		calls[i].Records = records
	}
	return x.result
}

func (x *exchange) load(calls []proto.Call, place place) {
	*x = exchange{place: place, done: x.done, wire: x.wire[:0], calls: slices.Grow(x.calls[:0], len(calls))[:len(calls)]}
	for i := range calls {
		request, kept := &calls[i].Request, &x.calls[i]
		x.wire = proto.AppendRequest(x.wire, request)
		kept.Request = *request
		kept.Upto, kept.Writes, kept.SweepArgs = nil, nil, nil // the caller's, and no reply depends on them
		if request.Unless != nil {
			kept.Unless = new(*request.Unless)
		}
	}
}

// mayRun reports whether a whole request may have gone out. The daemon drops one
// that is cut short.
func (x *exchange) mayRun() bool { return x.out == len(x.wire) || x.out > 0 && len(x.calls) > 1 }

func (x *exchange) finish() {
	x.place.release()
	x.finished = true
	x.done <- struct{}{}
}
