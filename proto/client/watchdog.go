package client

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"example.com/auxdb/proto"
)

const (
	// A shorter silence may be no more than a loaded machine.
	leastFrozenWait = time.Second

	// Silence is counted in ticks rather than read off the clock, so that the time
	// for which this process was itself stopped is not held against the daemon.
	ticksToFreeze = 8
	ticksToPing   = 2
)

func (o Options) frozenWait() time.Duration {
	if o.ReconnectWait < 0 {
		return DefaultReconnectWait
	}
	return max(o.ReconnectWait, leastFrozenWait)
}

// A watchdog tells a frozen daemon from a busy one, which still answers a ping.
// It ends the callers' waits, but no connection: if the daemon thaws, it still
// runs what it was sent, and later writes must stay behind that.
type watchdog struct {
	heard   atomic.Bool // of the daemon, since the last tick
	waiting atomic.Int64
	trust   atomic.Pointer[context.Context] // ends when the daemon is given up on, or the Client closed
}

func (d *watchdog) enter(ctx context.Context) wait {
	d.waiting.Add(1)
	return wait{ctx, *d.trust.Load()}
}

func (d *watchdog) leave() { d.waiting.Add(-1) }

func (d *watchdog) renewTrust(lifetime context.Context) context.CancelCauseFunc {
	trust, giveUp := context.WithCancelCause(lifetime)
	d.trust.Store(&trust)
	return giveUp
}

func (c *Client) startWatchdog() {
	giveUp, probes := c.watchdog.renewTrust(c.lifetime), make(chan bool)
	c.running.Go(func() { c.watch(giveUp, probes) })
	c.running.Go(func() {
		for ping := range probes {
			c.probe(ping)
		}
	})
}

func (c *Client) watch(giveUp context.CancelCauseFunc, probes chan<- bool) {
	defer close(probes)
	d, patience := &c.watchdog, c.options.frozenWait()
	ticker := time.NewTicker(patience / ticksToFreeze)
	defer ticker.Stop()
	for silent := 0; ; {
		select {
		case <-ticker.C:
		case <-c.lifetime.Done():
			return
		}
		heard, waiting := d.heard.Swap(false), d.waiting.Load() > 0
		if silent++; heard || !waiting {
			silent = 0
		}
		if silent > ticksToFreeze {
			next := d.renewTrust(c.lifetime)
			giveUp(fmt.Errorf("%w: no answer from %s for %v", proto.ErrUnavailable, c.path, patience))
			giveUp, silent = next, 0
		} else if heard || waiting {
			select {
			case probes <- silent >= ticksToPing:
			default: // the last is still under way
			}
		}
	}
}

// probe gives the daemon something to answer. Its outcome shows in heard.
func (c *Client) probe(ping bool) {
	ctx, cancel := context.WithTimeout(c.lifetime, c.options.frozenWait()/2)
	defer cancel()
	w := wait{ctx, c.lifetime}
	if c.spread(w); ping {
		c.try(w, []proto.Call{{Request: proto.Request{Verb: proto.VerbPing}}})
	}
}

// A wait is what bounds a call: its own context, and the watchdog's trust.
type wait struct{ ctx, trust context.Context }

func (w wait) err() error {
	if w.trust.Err() != nil {
		return context.Cause(w.trust)
	}
	return w.ctx.Err()
}

// context returns one that ends with the wait. It costs too much for every call.
func (w wait) context() (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(w.ctx)
	stop := context.AfterFunc(w.trust, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// blame returns why the wait has ended, if it has, in place of an error that it caused.
func (w wait) blame(err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(w.err(), err)
}

func receive[T any](w wait, from <-chan T) error {
	select {
	case <-from:
		return nil
	case <-w.ctx.Done():
	case <-w.trust.Done():
	}
	return w.err()
}

func send(w wait, to chan<- struct{}) error {
	select {
	case to <- struct{}{}: // much cheaper than the select below
		return nil
	default:
	}
	select {
	case to <- struct{}{}:
		return nil
	case <-w.ctx.Done():
	case <-w.trust.Done():
	}
	return w.err()
}
