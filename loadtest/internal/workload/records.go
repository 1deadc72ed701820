package workload

import (
	"context"
	"errors"
	"slices"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// bulkWrites is the size of the batches that are not measured.
const bulkWrites = 8192

// Fill brings the database to a number of records, by the fastest means, and
// lets it settle.
func (b *Bench) Fill(ctx context.Context, records uint64) error {
	from, upto, shrink := min(b.stored, records), max(b.stored, records), records < b.stored
	b.stored = records
	return b.bulk(ctx, upto-from, func(n uint64) proto.Write {
		return proto.Write{Record: b.Data.Nth(from + n), Delete: shrink}
	})
}

// FillSorted is Fill for an empty database, in the order of an import. That is
// quicker for a large map of hashed fids, and leaves its blocks full.
func (b *Bench) FillSorted(ctx context.Context, records uint64) error {
	const writers = 2 // one prints a batch while the daemon takes the other's
	files := b.Data.Sorted(records / b.Data.Containers)
	b.stored = uint64(len(files)) * b.Data.Containers
	_, err := b.run(ctx, crew{label: "preparing", size: writers, total: b.stored, work: func(ctx context.Context, w *worker) error {
		var writes []proto.Write
		for i := uint64(w.id); i < b.Data.Containers; i += writers {
			for chunk := range slices.Chunk(files, 4*bulkWrites) {
				writes = writes[:0]
				for _, file := range chunk {
					writes = append(writes, proto.Write{Record: b.Data.RecordOf(b.Data.First+i, file)})
				}
				if err := w.Write(ctx, writes, bulkWrites); err != nil {
					return err
				}
				w.meter.Observe(len(writes), 0)
			}
		}
		return nil
	}})
	if err != nil {
		return err
	}
	return b.Fill(ctx, records)
}

func (b *Bench) bulk(ctx context.Context, writes uint64, nth func(uint64) proto.Write) error {
	if writes > 0 {
		d := &drive{Limit: Limit{Requests: writes}, label: "preparing", clients: 1, depth: bulkWrites, newStep: writing(bulkWrites, nth)}
		if _, err := b.runDrive(ctx, d); err != nil {
			return err
		}
	}
	return b.Settle(ctx)
}

// Settle waits for a snapshot, or its like.
func (b *Bench) Settle(ctx context.Context) error {
	b.logBytes = 0
	return b.errand(ctx, func(ctx context.Context, conn system.Conn) error { return conn.Settle(ctx) })
}

// Add adds new records, each by a durable request of its own.
func (b *Bench) Add(ctx context.Context, limit Limit) (measure.Sample, error) {
	from := b.stored
	sample, err := b.drive(ctx, "adding", limit, writing(1, func(n uint64) proto.Write {
		return proto.Write{Record: b.Data.Nth(from + n)}
	}))
	b.stored += sample.Count
	return sample, err
}

// AddAlone is Add for one timed stretch.
func (b *Bench) AddAlone(ctx context.Context) (measure.Sample, error) {
	return b.Add(ctx, Limit{Duration: b.Duration})
}

// Create is Add, and then Verify.
func (b *Bench) Create(ctx context.Context, limit Limit) (measure.Sample, error) {
	sample, err := b.Add(ctx, limit)
	if err == nil {
		_, err = b.Verify(ctx)
	}
	return sample, err
}

func writing(group int, nth func(uint64) proto.Write) func(*worker) step {
	return func(w *worker) step {
		var writes []proto.Write
		return func(ctx context.Context, first, n uint64) error {
			writes = writes[:0]
			for i := range n {
				writes = append(writes, nth(first+i))
			}
			return w.Write(ctx, writes, group)
		}
	}
}

// Lookup asks for stored records at random.
func (b *Bench) Lookup(ctx context.Context) (measure.Sample, error) {
	return b.drive(ctx, "looking up", Limit{Duration: b.Duration}, func(w *worker) step {
		var want, got []proto.Record
		return func(ctx context.Context, first, n uint64) error {
			want, got = want[:0], got[:0]
			for i := range n {
				record := b.Data.Nth(b.Data.Pick(first+i, b.stored))
				want, got = append(want, record), append(got, proto.Record{Container: record.Container, File: record.File})
			}
			if err := w.Lookup(ctx, got); errors.Is(err, proto.ErrNotFound) {
				return system.Wrongf("a lookup missed a stored record: %v", err)
			} else if err != nil {
				return err
			}
			for i := range want {
				if got[i] != want[i] {
					return system.Wrongf("a lookup of %v gave the cob %v", want[i], got[i].Cob)
				}
			}
			return nil
		}
	})
}
