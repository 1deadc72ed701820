// Package agent makes a repair agent of any program.
//
// The worker loop is [proto.Store.WorkSweep]. This package gives it a function,
// which runs the program and judges the page, and a Store of three layers:
//
//	meter      the run's own rate and pass, and its counts
//	released   TAKE in terms of NEXT, for a daemon of the first release
//	link       waiting for a daemon that is away
package agent

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"example.com/auxdb/proto"
)

// lease is how soon the pages of a killed run come back. It is renewed each
// second, and starts afresh with the daemon.
const lease = 5 * time.Second

// ErrStopped means that someone stopped the sweep while the agent was at work.
var ErrStopped = errors.New("the sweep was stopped meanwhile")

// A Job is a sweep, and what to do with its pages.
type Job struct {
	Sweep    proto.SweepScope // with no containers, the sweep as it is
	Restart  bool
	Settings proto.SweepChange

	Command  Command
	Output   *os.File // for the command's standard output
	Workers  int
	PageSize int
	Rate     int           // records a second; 0 means no limit
	OnePass  bool          // stop after as many records as were left at the start
	Patience time.Duration // with a daemon that is away or cannot write

	// With neither of these, the first page that fails ends the run.
	KeepGoing bool        // record the files at fault in the sweep
	Failed    *FailedFile // set the whole page aside

	MaxFailures int // files in a row, with KeepGoing
}

// A Summary is what one run of a job did, and what it last heard of the sweep.
type Summary struct {
	Name           string   `json:"name"`
	Container      uint64   `json:"container,string"`     // the lowest
	Containers     []string `json:"containers,omitempty"` // if there are several
	Resumed        bool     `json:"resumed"`
	Done           uint64   `json:"done"`   // records on which the command succeeded
	Failed         uint64   `json:"failed"` // records that were set aside, or whose file failed its last attempt in this run
	Pages          uint64   `json:"pages"`
	Left           uint64   `json:"left"`
	FilesWaiting   int      `json:"files_waiting,omitempty"`
	FilesAbandoned int      `json:"files_abandoned,omitempty"`
	Seconds        float64  `json:"seconds"`
}

// An Agent is a job whose sweep has been started.
type Agent struct {
	job     Job
	link    *link
	store   proto.Store // all the layers below the meter
	meter   *meter
	streak  streak
	display *display
	resumed bool
}

// Run works until the sweep or the pass ends, or something stops it. The
// Summary is good either way.
func (a *Agent) Run(ctx context.Context) (Summary, error) {
	start := time.Now()
	hideBar := a.display.showBar(a.job.Sweep.Name, a.meter.progress)
	working, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	a.link.giveUp = stop
	options := proto.WorkOptions{Workers: a.job.Workers, PageSize: a.job.PageSize, Lease: lease}
	err := layer(a.meter.call).WorkSweep(working, a.job.Sweep.Name, options, a.work)
	if errors.Is(err, errTooManyFailures) {
		a.recordStreak(working)
	}
	a.meter.refresh(working)
	hideBar()

	switch {
	case errors.Is(err, errPassOver):
		err = nil
	case errors.Is(err, proto.ErrNotFound):
		err = ErrStopped
	case errors.Is(err, context.Canceled) && ctx.Err() == nil:
		err = cmp.Or(context.Cause(working), err)
	}
	summary := a.meter.summary()
	summary.Resumed, summary.Seconds = a.resumed, time.Since(start).Round(time.Millisecond).Seconds()
	return summary, err
}

// layer makes a Store of a function that answers one call.
func layer(answer func(context.Context, *proto.Call) error) proto.Store {
	return proto.NewStore(func(ctx context.Context, calls []proto.Call) {
		for i := range calls {
			calls[i].Err = answer(ctx, &calls[i])
		}
	})
}

// forward has the layer below answer a call.
func forward(ctx context.Context, below proto.Store, call *proto.Call) error {
	calls := []proto.Call{*call}
	err := below.Do(ctx, calls)
	*call = calls[0]
	return err
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err()
}
