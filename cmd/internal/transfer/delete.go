package transfer

import (
	"context"
	"errors"
	"io"

	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// deleteBatchWrites is small, since a write that falls between the check of a
// batch and its deletion goes unseen: the protocol has no conditional delete.
const deleteBatchWrites = 2048

// deletions are what a [Replacement] deleted, or would delete.
type deletions struct {
	Deleted uint64             `json:"deleted"`
	From    []containerDeleted `json:"deleted_from"`
}

type containerDeleted struct {
	Container uint64 `json:"container,string"`
	Deleted   uint64 `json:"deleted"`
}

func newDeletions() *deletions { return &deletions{From: []containerDeleted{}} } // in JSON, [] and not null

// add takes containers in order.
func (d *deletions) add(container, records uint64) {
	if last := len(d.From) - 1; last >= 0 && d.From[last].Container == container {
		d.From[last].Deleted += records
	} else if records > 0 {
		d.From = append(d.From, containerDeleted{container, records})
	}
	d.Deleted += records
}

// deleteAll deletes those of the doomed records that still have the same cob. With
// an error too, it returns what it knows to be deleted.
func deleteAll(ctx context.Context, daemon *client.Client, doomed *extsort.Sorter, total uint64) (*deletions, error) {
	d := &deleter{daemon: daemon, done: newDeletions(), bar: progress.Records("deleting", int64(total))}
	err := d.run(ctx, doomed)
	d.bar.Close()
	if d.kept > 0 {
		output.Note("kept %d of the records that the listing lacks, which were given another cob meanwhile", d.kept)
	}
	return d.done, err
}

type deleter struct {
	daemon *client.Client
	bar    progress.Bar
	done   *deletions
	kept   uint64
}

// run gives each batch one container, so that its tally is that container's.
func (d *deleter) run(ctx context.Context, doomed *extsort.Sorter) error {
	records, err := doomed.Merge()
	if err != nil {
		return err
	}
	var batch []proto.Record
	for {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return d.send(ctx, batch)
		} else if err != nil {
			return err
		}
		if len(batch) == deleteBatchWrites || len(batch) > 0 && batch[0].Container != record.Container {
			if err := d.send(ctx, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
		batch = append(batch, record)
	}
}

func (d *deleter) send(ctx context.Context, batch []proto.Record) error {
	defer d.bar.Add(len(batch))
	gets := make([]proto.Call, len(batch))
	for i, record := range batch {
		gets[i] = proto.GetCall(record.Container, record.File)
	}
	_ = d.daemon.Do(ctx, gets) // each call has its own error
	var writes []proto.Write
	for i, record := range batch {
		switch get := &gets[i]; {
		case errors.Is(get.Err, proto.ErrNotFound):
		case get.Err != nil:
			return get.Err
		case get.Found != record.Cob:
			d.kept++
		default:
			writes = append(writes, proto.Write{Record: record, Delete: true})
		}
	}
	if len(writes) == 0 {
		return nil
	}
	tally, err := d.daemon.Batch(ctx, writes)
	if err == nil {
		d.done.add(batch[0].Container, tally.Deleted)
	}
	return err
}
