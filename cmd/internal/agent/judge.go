package agent

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"example.com/auxdb/proto"
)

// work is what a worker does with a page.
func (a *Agent) work(ctx context.Context, page []proto.Record) (failed []proto.Failure, err error) {
	if a.job.KeepGoing {
		failed, err = a.isolate(ctx, slices.Collect(files(page)))
	} else {
		err = a.runWhole(ctx, page)
	}
	if errors.Is(context.Cause(ctx), proto.ErrStale) {
		a.display.say("%s was taken back, so its command was stopped", describe(page))
	}
	return failed, err
}

// runWhole returns nil once a page is repaired, or safely set aside.
func (a *Agent) runWhole(ctx context.Context, page []proto.Record) error {
	named, err := a.run(ctx, page)
	if len(named) > 0 {
		err = a.job.Command.failure(fmt.Sprintf("it named %v in $%s: %q", named[0].File, failedVariable, named[0].Reason), "")
	}
	if _, failed := errors.AsType[*commandFailure](err); !failed {
		return err
	}
	if err = fmt.Errorf("%w, on %s", err, describe(page)); a.job.Failed == nil {
		return err
	}
	a.display.say("%v", err)
	if err = a.job.Failed.append(ctx, linesOf(page), a.display); err == nil {
		a.meter.noteSetAside(page)
	}
	return err
}

// isolate runs the command on some files and, where it fails, on each half of
// them. It returns the files at fault.
func (a *Agent) isolate(ctx context.Context, group [][]proto.Record) ([]proto.Failure, error) {
	if err := a.streak.verdict(); err != nil {
		return nil, err
	}
	failed, err := a.run(ctx, slices.Concat(group...))
	failure, didFail := errors.AsType[*commandFailure](err)
	switch {
	case err == nil:
		if len(failed) < len(group) {
			a.streak.reset()
		}
	case !didFail:
		return nil, err
	case len(group) > 1:
		if failed, err = a.isolate(ctx, group[:len(group)/2]); err != nil {
			return nil, err
		}
		more, err := a.isolate(ctx, group[len(group)/2:])
		return append(failed, more...), err
	default:
		failed = []proto.Failure{{File: group[0][0].File, Reason: failure.reason()}}
		if again, err := a.hasFailedBefore(ctx, failed[0].File); err != nil {
			return nil, err
		} else if !again {
			a.streak.extend(a.job.MaxFailures)
		}
	}
	a.streak.remember(failed)
	for _, f := range failed {
		a.display.say("file %v failed: %s", f.File, f.Reason)
	}
	return failed, nil
}

// files yields the records of each file of a page.
func files(page []proto.Record) iter.Seq[[]proto.Record] {
	return func(yield func([]proto.Record) bool) {
		for start, end := 0, 1; end <= len(page); end++ {
			if end == len(page) || page[end].File != page[start].File {
				if !yield(page[start:end]) {
					return
				}
				start = end
			}
		}
	}
}

func describe(page []proto.Record) string {
	return fmt.Sprintf("the page of files %v to %v", page[0].File, page[len(page)-1].File)
}

func linesOf(page []proto.Record) (lines []byte) {
	for _, record := range page {
		lines = record.AppendLine(lines)
	}
	return lines
}
