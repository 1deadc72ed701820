package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/proto"
)

// ErrNoSweep means that a job names neither containers nor a sweep that exists.
var ErrNoSweep = errors.New("missing --container: there is no sweep of that name to resume")

// Start starts the job's sweep, or finds it where an earlier run left it. The
// Agent's life ends with ctx.
func Start(ctx context.Context, daemon proto.Store, job Job) (*Agent, error) {
	a := &Agent{job: job, display: &display{workers: job.Workers}}
	a.link = &link{daemon: daemon, patience: job.Patience, display: a.display, run: ctx, giveUp: func(error) {}}
	a.store = layer(a.link.call)
	if err := a.adaptToDaemon(ctx); err != nil {
		return nil, err
	}
	report, err := a.open(ctx)
	if err == nil && job.Settings != (proto.SweepChange{}) {
		err = a.store.SetSweep(ctx, job.Sweep.Name, job.Settings)
	}
	if err == nil {
		err = a.introduce(ctx, report)
	}
	if errors.Is(err, proto.ErrNotFound) {
		return nil, ErrStopped
	} else if err != nil {
		return nil, err
	}
	a.meter = newMeter(a, report)
	return a, nil
}

// open returns the report of the sweep that the job asks for.
func (a *Agent) open(ctx context.Context) (report proto.SweepReport, err error) {
	scope := a.job.Sweep
	if len(scope.Containers) == 0 {
		if report, err = a.store.SweepReport(ctx, scope.Name); errors.Is(err, proto.ErrNotFound) {
			return report, ErrNoSweep
		} else if a.resumed = !a.job.Restart; err != nil || a.resumed {
			return report, err
		}
		scope.Containers, scope.From, scope.Upto = report.Containers, report.From, new(report.Upto)
		a.display.say("starting sweep %s again, over %s", scope.Name, coverage(report))
	}
	if a.job.Restart {
		if err := a.store.StopSweep(ctx, scope.Name); err != nil && !errors.Is(err, proto.ErrNotFound) {
			return report, err
		}
	}
	outcome, err := a.store.StartSweepOver(ctx, scope)
	if err != nil {
		return report, err
	}
	a.resumed = outcome == proto.Resumed
	if report, err = a.store.SweepReport(ctx, scope.Name); err == nil && !covers(report, scope) {
		err = proto.ErrNotFound // its name has gone to another sweep already
	}
	return report, err
}

// covers allows for a join.
func covers(report proto.SweepReport, scope proto.SweepScope) bool {
	lacking := slices.ContainsFunc(scope.Containers, func(c uint64) bool { return !slices.Contains(report.Containers, c) })
	return !lacking && report.From == scope.From && report.Upto == lastFile(scope)
}

func lastFile(scope proto.SweepScope) proto.Fid {
	if scope.Upto == nil {
		return proto.MaxFid()
	}
	return *scope.Upto
}

// introduce names each reason why a run could succeed with less work than was meant.
func (a *Agent) introduce(ctx context.Context, report proto.SweepReport) error {
	name, empty := a.job.Sweep.Name, 0
	for _, container := range report.Containers {
		if records, _, err := a.store.Count(ctx, container); err != nil {
			return err
		} else if records == 0 {
			a.display.say("warning: container %d holds no records", container)
			empty++
		}
	}
	switch {
	case a.resumed:
		state := fmt.Sprintf("%d acknowledged, %d left", report.Acknowledged, report.Left)
		if report.Left == 0 {
			state = fmt.Sprintf("it had finished, with %d acknowledged", report.Acknowledged)
		}
		a.display.say("resumed sweep %s, over %s: %s\nWhat was acknowledged does not come again. If a device has failed anew, use --restart", name, coverage(report), state)
	case report.Left+report.Acknowledged == 0 && empty < len(report.Containers):
		a.display.say("warning: there are no records in %s", coverage(report))
	}
	return nil
}

func coverage(report proto.SweepReport) string {
	text := english.PluralWord(len(report.Containers), "container", "") + " " + strings.Join(decimals(report.Containers), ",")
	if report.From != (proto.Fid{}) || report.Upto != proto.MaxFid() {
		text += fmt.Sprintf(" from %v up to %v", report.From, report.Upto)
	}
	return text
}

func decimals(containers []uint64) (words []string) {
	for _, container := range containers {
		words = append(words, strconv.FormatUint(container, 10))
	}
	return words
}
