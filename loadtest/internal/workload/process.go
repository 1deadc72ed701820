package workload

import (
	"context"
	"errors"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
)

var errNoProcess = errors.New("this needs a database in a process that the test has started")

// A Footprint is what it took to add records, and to hold them.
type Footprint struct {
	Adds, Scan    measure.Sample
	ResidentBytes uint64 // of the whole process, right after the last add
}

// BytesPerRecord counts the process's own overhead too.
func (f Footprint) BytesPerRecord() float64 { return float64(f.ResidentBytes) / float64(f.Adds.Count) }

// Memory adds records to an empty database, and reads its resident memory at
// once: with no pause, restart or forced collection that would flatter it.
func (b *Bench) Memory(ctx context.Context, records uint64) (f Footprint, err error) {
	server, isProcess := b.System.(*system.Server)
	if !isProcess {
		return f, errNoProcess
	}
	if f.Adds, err = b.Add(ctx, Limit{Requests: records}); err != nil {
		return f, err
	}
	if f.ResidentBytes, err = server.ResidentBytes(); err != nil {
		return f, err
	}
	f.Scan, err = b.Verify(ctx)
	return f, err
}

// Restart stops the database, and times it from the start of a new process until
// one container has been scanned. It then checks the others too.
func (b *Bench) Restart(ctx context.Context) (time.Duration, error) {
	server, isProcess := b.System.(*system.Server)
	if !isProcess {
		return 0, errNoProcess
	}
	if err := server.Stop(); err != nil {
		return 0, err
	}
	meter, began := measure.NewMeter(), time.Now()
	if err := server.Start(ctx); err != nil {
		return 0, err
	}
	err := b.errand(ctx, func(ctx context.Context, conn system.Conn) error {
		return pass(ctx, &worker{Conn: conn, meter: meter}, b.Data.First, b.enumerate, b.expectStored(b.Data.First))
	})
	took := time.Since(began)
	if err == nil {
		_, err = b.Verify(ctx)
	}
	return took, err
}

// MemoryRecords returns the size at which a shape's memory is quoted.
func MemoryRecords(shape dataset.Shape) uint64 {
	return [...]uint64{dataset.Sequential: 10e6, dataset.Hashed: 4e6, dataset.Random: 3e6}[shape]
}
