package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

const (
	// ImportBatchWrites is the size of a batch.
	ImportBatchWrites = 16384

	// ImportBatches are in flight at once, so that the daemon parses one while it
	// syncs and applies others. No two hold the same key, so any order will do.
	ImportBatches = 3
)

type importResult struct {
	Rows      uint64 `json:"rows"`
	Records   uint64 `json:"records"`
	Repeats   uint64 `json:"repeats"`
	Conflicts uint64 `json:"conflicts"`
	DryRun    bool   `json:"dry_run"`
	*importOutcomes
	*deletions
}

type importOutcomes struct {
	Added     uint64 `json:"added"`
	Replaced  uint64 `json:"replaced"`
	Unchanged uint64 `json:"unchanged"`
}

func (o *importOutcomes) total() uint64 { return o.Added + o.Replaced + o.Unchanged }

func (r importResult) String() string {
	text := fmt.Appendf(nil, "rows %d, records %d, repeats %d, conflicts %d", r.Rows, r.Records, r.Repeats, r.Conflicts)
	if r.importOutcomes != nil {
		text = fmt.Appendf(text, "\nadded %d, replaced %d, unchanged %d", r.Added, r.Replaced, r.Unchanged)
	}
	if r.deletions != nil {
		text = fmt.Appendf(text, ", deleted %d", r.Deleted)
		for _, from := range r.From {
			text = fmt.Appendf(text, "\n  %d from container %d", from.Deleted, from.Container)
		}
	}
	if r.DryRun {
		text = append(text, "\ndry run: nothing was written"...)
	}
	return string(text)
}

// report prints a result, once all of the listing's records have been taken.
func (l *sortedListing) report(style output.Style, result importResult) error {
	l.noteConflicts()
	result.Rows, result.Records, result.Repeats, result.Conflicts = l.rows, l.rows-l.Repeats-l.Conflicts, l.Repeats, l.Conflicts
	return output.Result(style, result.String(), result)
}

// Import adds the listing at path to the map. With a nil daemon it is a dry run.
func Import(ctx context.Context, daemon *client.Client, style output.Style, path string) error {
	in, err := input.Open(ctx, path)
	if err != nil {
		return err
	}
	defer in.Close()
	return withListing(in, selectionOf(nil).meet, func(listed *sortedListing) error {
		outcomes, err := load(ctx, daemon, listed)
		if err != nil {
			return err
		}
		return listed.report(style, importResult{DryRun: daemon == nil, importOutcomes: outcomes})
	})
}

// load adds a listing's records. With a nil daemon it only passes over them, and
// has no outcomes.
func load(ctx context.Context, daemon *client.Client, listed *sortedListing) (*importOutcomes, error) {
	l := &loader{daemon: daemon, listed: listed}
	err := l.run(ctx)
	if daemon == nil {
		return nil, err
	}
	if err != nil {
		output.Note("the import stopped with at least %d records in place; it is safe to run again", l.outcomes.total())
	}
	return &l.outcomes, err
}

// A loader sends a sorted listing to the daemon, if it has one.
type loader struct {
	daemon *client.Client
	listed *sortedListing

	mu       sync.Mutex
	outcomes importOutcomes
}

func (l *loader) run(ctx context.Context) error {
	label := "writing"
	if l.daemon == nil {
		label = "counting"
	}
	bar := progress.Records(label, int64(l.listed.rows))
	defer bar.Close()

	free := make(chan []proto.Write, ImportBatches)
	for range ImportBatches {
		free <- nil
	}
	senders, sending := errgroup.WithContext(ctx)
	for batch := <-free; sending.Err() == nil; batch = <-free {
		batch, err := l.fill(batch[:0])
		if err != nil || len(batch) == 0 {
			return errors.Join(err, senders.Wait())
		}
		senders.Go(func() error {
			defer func() { free <- batch }()
			defer bar.Add(len(batch))
			return l.send(ctx, batch) // not sending: one refusal leaves no other batch in doubt
		})
	}
	if err := senders.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

func (l *loader) fill(batch []proto.Write) ([]proto.Write, error) {
	for len(batch) < ImportBatchWrites {
		record, err := l.listed.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		batch = append(batch, proto.Write{Record: record})
	}
	return batch, nil
}

func (l *loader) send(ctx context.Context, batch []proto.Write) error {
	if l.daemon == nil {
		return nil
	}
	tally, err := l.daemon.Batch(ctx, batch)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outcomes.Added += tally.Added
	l.outcomes.Replaced += tally.Replaced
	l.outcomes.Unchanged += tally.Unchanged
	return nil
}
