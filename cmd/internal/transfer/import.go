package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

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
}

type importOutcomes struct {
	Added     uint64 `json:"added"`
	Replaced  uint64 `json:"replaced"`
	Unchanged uint64 `json:"unchanged"`
}

func (r importResult) String() string {
	read := fmt.Sprintf("rows %d, records %d, repeats %d, conflicts %d\n", r.Rows, r.Records, r.Repeats, r.Conflicts)
	if r.DryRun {
		return read + "dry run: nothing was written"
	}
	return read + fmt.Sprintf("added %d, replaced %d, unchanged %d", r.Added, r.Replaced, r.Unchanged)
}

// Import adds the listing at path to the map. With a nil daemon it is a dry run.
func Import(ctx context.Context, daemon *client.Client, style output.Style, path string) error {
	return withListing(ctx, path, func(listed *sortedListing) error {
		load := &loader{daemon: daemon, listed: listed}
		if err := load.run(ctx); err != nil {
			if daemon != nil {
				output.Note("the import stopped with at least %d records in place; it is safe to run again",
					load.outcomes.Added+load.outcomes.Replaced+load.outcomes.Unchanged)
			}
			return err
		}
		listed.noteConflicts()
		result := importResult{Rows: listed.rows, Records: load.records, Repeats: listed.Repeats, Conflicts: listed.Conflicts, DryRun: daemon == nil}
		if !result.DryRun {
			result.importOutcomes = &load.outcomes
		}
		return output.Result(style, result.String(), result)
	})
}

// A loader sends a sorted listing to the daemon, if it has one.
type loader struct {
	daemon  *client.Client
	listed  *sortedListing
	records uint64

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
	l.records += uint64(len(batch))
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
