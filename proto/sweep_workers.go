package proto

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	renewalsPerLease = 5

	// lostReplies bounds how often one call is repeated for a broken connection.
	lostReplies = 3

	// lingerTime is how long a call outlives its context. Leaving sooner would
	// strand a page until its lease ran out.
	lingerTime = 2 * time.Second
)

// WorkOptions tune [Store.WorkSweep]. The zero value of each field is its default.
type WorkOptions struct {
	Workers  int           // pages worked on at once, up to MaxPagesOut; 1 by default
	PageSize int           // records; DefaultPageSize by default
	Lease    time.Duration // how long the pages of a dead process stay out; DefaultLease by default
}

// WorkSweep runs work on the pages of a started sweep, several at once. It renews
// their leases meanwhile, so any number of calls, in any process, can share a sweep.
//
// When work returns no error, its page is acknowledged but for the files that it
// names as failed. An error from work, or the end of ctx, cancels the other
// workers and gives all pages back. If a page is taken back for someone else, its
// context is cancelled with the cause [ErrStale], what work returns is ignored,
// and the rest goes on.
//
// WorkSweep returns once no work is running. The result is nil only at the end of
// a sweep that owes nothing, and [ErrAbandoned] at any other end. If the sweep is
// stopped, it is [ErrNotFound], even if another has taken its name.
func (s Store) WorkSweep(ctx context.Context, name string, options WorkOptions, work func(ctx context.Context, page []Record) ([]Failure, error)) error {
	if options.Workers < 0 || options.Workers > MaxPagesOut {
		return ErrLimit.Errorf("a sweep has 1 to %d workers, not %d", MaxPagesOut, options.Workers)
	}
	report, err := s.SweepReport(ctx, name)
	if err != nil {
		return err
	}
	options.Workers, options.Lease = cmp.Or(options.Workers, 1), cmp.Or(options.Lease, DefaultLease)
	c := crew{store: s, name: name, id: report.ID, options: options, work: work}
	return c.run(ctx)
}

// A crew is one call of WorkSweep. One goroutine takes the pages, so idle workers
// cost the daemon no more than one does.
type crew struct {
	store   Store
	name    string
	id      uint64
	options WorkOptions
	work    func(context.Context, []Record) ([]Failure, error)
}

func (c *crew) run(caller context.Context) error {
	ctx, stop := context.WithCancelCause(caller)
	defer stop(nil)
	var workers sync.WaitGroup
	defer workers.Wait()
	finished, busy := make(chan struct{}, c.options.Workers), 0
	for ctx.Err() == nil {
		var askAgain <-chan time.Time
		if busy < c.options.Workers {
			page, err := c.take(ctx)
			switch {
			case err != nil:
				stop(err)
			case page.End():
				stop(nil) // any page that is still worked on is stale
				return nil
			case len(page.Records) == 0:
				askAgain = time.After(page.Wait)
			default:
				busy++
				workers.Go(func() {
					c.serve(ctx, page, stop)
					finished <- struct{}{}
				})
				continue
			}
		}
		select {
		case <-finished:
			busy--
		case <-askAgain:
		case <-ctx.Done():
		}
	}
	return cmp.Or(caller.Err(), context.Cause(ctx))
}

// take gives a page, a wait or a clean end, and only of the sweep that the crew began on.
func (c *crew) take(ctx context.Context) (page SweepWork, err error) {
	calls := []Call{takeCall(c.name, c.options.PageSize, c.options.Lease), {Request: Request{Verb: VerbSweepStatus, Name: c.name}}}
	err = persevere(ctx, func(ctx context.Context) error {
		_ = c.store.Do(ctx, calls) // each has its own error
		return calls[0].Err
	})
	if err != nil {
		return page, err
	}
	page, report, err := calls[0].work(), calls[1].sweep().Report, calls[1].Err
	if err == nil {
		err = report.verdict(c.name, c.id, page.End())
	}
	if err != nil && len(page.Records) > 0 {
		c.giveBack(ctx, page.Ticket)
	}
	if page.End() && report.Left > 0 { // a write or a retry came between the two calls
		page = SweepWork{Wait: time.Millisecond, Why: WaitWorkers}
	}
	return page, err
}

// verdict says why a report that follows a take is no success for the sweep id.
func (r *SweepReport) verdict(name string, id uint64, ended bool) error {
	switch {
	case r.ID != id:
		return ErrNotFound.Errorf("sweep %s was stopped, and another has its name", name)
	case ended && r.FilesAbandoned > 0:
		return fmt.Errorf("%w: %d in sweep %s", ErrAbandoned, r.FilesAbandoned, name)
	}
	return nil
}

// serve works on a page, and then acknowledges it, or stops the crew and gives it back.
func (c *crew) serve(ctx context.Context, page SweepWork, stop context.CancelCauseFunc) {
	held, lose := context.WithCancelCause(ctx)
	defer lose(nil)
	// Work that is slow to stop still needs its lease.
	renewing, stopRenewing := context.WithCancel(context.WithoutCancel(ctx))
	var renewer sync.WaitGroup
	renewer.Go(func() { lose(c.renew(renewing, page.Ticket)) })

	var failed []Failure
	var err error
	if held.Err() == nil {
		failed, err = c.work(held, page.Records)
	}
	stale := errors.Is(context.Cause(held), ErrStale) && ctx.Err() == nil // or else the cause is the crew's
	if err = cmp.Or(context.Cause(held), err); err == nil {
		err = persevere(ctx, func(ctx context.Context) error { return c.store.AckSweepExcept(ctx, c.name, page.Ticket, failed) })
		stale = errors.Is(err, ErrStale)
	}
	stopRenewing()
	renewer.Wait()
	if err != nil && !stale {
		stop(err) // first, or an idle sibling would get the page
		c.giveBack(ctx, page.Ticket)
	}
}

// renew keeps a page's lease until ctx ends, or returns why it is lost.
func (c *crew) renew(ctx context.Context, ticket uint64) error {
	for renewed := time.Now(); ; {
		select {
		case <-time.After(c.options.Lease / renewalsPerLease):
		case <-ctx.Done():
			return nil
		}
		switch err := c.store.RenewSweep(ctx, c.name, ticket, c.options.Lease); {
		case err == nil:
			renewed = time.Now()
		case errors.Is(err, ErrStale) || errors.Is(err, ErrNotFound) || time.Since(renewed) >= c.options.Lease:
			return err
		}
	}
}

// giveBack may fail, since the lease then runs out by itself.
func (c *crew) giveBack(ctx context.Context, ticket uint64) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lingerTime)
	defer cancel()
	_ = c.store.RenewSweep(ctx, c.name, ticket, 0)
}

// persevere tries to learn the outcome of a call that is safe to repeat.
func persevere(ctx context.Context, call func(context.Context) error) error {
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lingerTime, cancel) })()
	for lost := 0; ; lost++ {
		if err := call(lingering); !errors.Is(err, ErrUnknownOutcome) || lost == lostReplies || ctx.Err() != nil {
			return err
		}
	}
}
