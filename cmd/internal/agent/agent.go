// Package agent makes a repair agent of any program: it runs the program on
// each page of a sweep, and acknowledges the pages on which it succeeds.
package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"example.com/auxdb/proto"
)

// A Job is a sweep, and what to do with its pages.
type Job struct {
	Sweep    proto.Sweep
	Command  Command
	PageSize int
	Rate     int           // records a second; 0 means no limit
	OnePass  bool          // stop after as many records as were left at the start
	Failed   *FailedFile   // takes the pages on which the command fails; nil stops at the first
	Patience time.Duration // with a daemon that is away or cannot write
	Messages io.Writer
}

// A Summary is what one run of a job did.
type Summary struct {
	Name      string  `json:"name"`
	Container uint64  `json:"container,string"`
	Resumed   bool    `json:"resumed"`
	Done      uint64  `json:"done"`   // records on which the command succeeded
	Failed    uint64  `json:"failed"` // records that went to the FailedFile
	Pages     uint64  `json:"pages"`
	Left      uint64  `json:"left"` // as last heard from the daemon
	Seconds   float64 `json:"seconds"`
}

// An Agent is a job whose sweep has been started.
type Agent struct {
	job     Job
	store   proto.Store
	summary Summary
	budget  uint64 // records, for Job.OnePass
	limiter *rate.Limiter
	display display
}

// Start starts the job's sweep, or finds it where an earlier run left it.
func Start(ctx context.Context, store proto.Store, job Job) (*Agent, error) {
	a := &Agent{job: job, store: store, summary: Summary{Name: job.Sweep.Name, Container: job.Sweep.Container}}
	a.display = display{label: job.Sweep.Name, messages: job.Messages}
	err := a.insist(ctx, isOutage, func(ctx context.Context) error {
		outcome, err := store.StartSweep(ctx, job.Sweep)
		a.summary.Resumed = outcome == proto.Resumed
		return err
	})
	if err == nil {
		err = a.countLeft(ctx)
	}
	if err != nil {
		return nil, err
	}
	a.budget = a.summary.Left
	return a, nil
}

// Run works until the sweep or the pass ends, or something stops it. The
// Summary is good either way.
func (a *Agent) Run(ctx context.Context) (Summary, error) {
	start := time.Now()
	if a.job.Rate > 0 {
		a.limiter = rate.NewLimiter(rate.Limit(a.job.Rate), a.job.PageSize)
		a.limiter.AllowN(start, a.job.PageSize) // pages are paid for afterwards, so begin with no credit
	}
	err := a.sweep(ctx)
	a.display.hideBar()
	a.summary.Seconds = time.Since(start).Round(time.Millisecond).Seconds()
	return a.summary, err
}

func (a *Agent) sweep(ctx context.Context) error {
	for a.nextPageSize() > 0 {
		a.display.showBar(a.handled(), a.ahead())
		page, err := a.next(ctx)
		if err != nil {
			return err
		}
		if len(page.Records) == 0 {
			a.summary.Left = 0
			return nil
		}
		if err := a.handle(ctx, page); err != nil {
			return err
		}
		// Pausing here, and not with a page in hand, keeps pages fresh.
		if a.limiter != nil {
			if err := a.limiter.WaitN(ctx, len(page.Records)); err != nil {
				return err
			}
		}
		if err := a.countLeft(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (a *Agent) handled() uint64 { return a.summary.Done + a.summary.Failed }

// ahead returns how many more records this run expects.
func (a *Agent) ahead() uint64 {
	if a.job.OnePass {
		return min(a.summary.Left, a.budget-a.handled())
	}
	return a.summary.Left
}

func (a *Agent) nextPageSize() int {
	if a.job.OnePass {
		return int(min(uint64(a.job.PageSize), a.budget-a.handled()))
	}
	return a.job.PageSize
}

func (a *Agent) next(ctx context.Context) (page proto.SweepPage, err error) {
	err = a.call(ctx, func(ctx context.Context) (err error) {
		page, err = a.store.NextSweep(ctx, a.job.Sweep.Name, a.nextPageSize())
		if len(page.Records) > 0 && page.Records[0].Container != a.job.Sweep.Container {
			return proto.ErrNotFound // its name has gone to another sweep
		}
		return err
	})
	return page, err
}

// handle acknowledges a page once it is repaired, or safely set aside.
func (a *Agent) handle(ctx context.Context, page proto.SweepPage) error {
	var lines []byte
	for _, record := range page.Records {
		lines = record.AppendLine(lines)
	}
	tally, size := &a.summary.Done, uint64(len(page.Records))
	err := a.job.Command.run(ctx, lines)
	if errors.Is(err, errCommandFailed) {
		err = fmt.Errorf("%w, on the page of files %v to %v", err, page.Records[0].File, page.Records[size-1].File)
		if a.job.Failed != nil {
			a.display.say("%v", err)
			tally, err = &a.summary.Failed, a.job.Failed.append(ctx, lines)
		}
	}
	if err != nil {
		return err
	}
	// This does not share a sync with the next NEXT. If both got through and the
	// replies were lost, repeating it would be stale, as if we had a rival.
	err = a.call(ctx, func(ctx context.Context) error { return a.store.AckSweep(ctx, a.job.Sweep.Name, page.Ticket) })
	if err == nil {
		*tally += size
		a.summary.Pages++
		a.summary.Left -= min(size, a.summary.Left)
	}
	return err
}

func (a *Agent) countLeft(ctx context.Context) error {
	return a.call(ctx, func(ctx context.Context) error {
		sweeps, err := a.store.Sweeps(ctx)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(sweeps, func(s proto.SweepStatus) bool { return s.Name == a.job.Sweep.Name })
		if i < 0 {
			return proto.ErrNotFound
		}
		a.summary.Left = sweeps[i].Left
		return nil
	})
}
