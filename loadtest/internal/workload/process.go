package workload

import (
	"context"
	"errors"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
)

var (
	errNoProcess = errors.New("this needs a database in a process that the test has started")
	errLogIsGone = errors.New("a snapshot has replaced the log that the restart was to replay")
)

// A Footprint is what it took to add records, and to hold them.
type Footprint struct {
	Adds, Scan    measure.Sample
	ResidentBytes uint64 // of the whole process, right after the last add
	PeakBytes     uint64 // the most until then; 0 if the system does not tell
}

// BytesPerRecord counts the process's own overhead too.
func (f Footprint) BytesPerRecord() float64 { return float64(f.ResidentBytes) / float64(f.Adds.Count) }

// Memory adds records to an empty database, and reads its resident memory at
// once: with no pause, restart or forced collection that would flatter it.
func (b *Bench) Memory(ctx context.Context, records uint64) (Footprint, error) {
	adds, err := b.Add(ctx, Limit{Requests: records})
	if err != nil {
		return Footprint{}, err
	}
	f, err := b.Resident()
	if f.Adds = adds; err == nil {
		f.Scan, err = b.Verify(ctx)
	}
	return f, err
}

// Resident returns the bytes of a Footprint as of now.
func (b *Bench) Resident() (f Footprint, err error) {
	server, isProcess := b.System.(*system.Server)
	if !isProcess {
		return f, errNoProcess
	}
	f.ResidentBytes, f.PeakBytes, err = server.ResidentBytes()
	return f, err
}

// AddLog adds records to an auxdb that has settled. They must stay in its log until
// the next outage, or that would be timed on an easier case.
func (b *Bench) AddLog(ctx context.Context, records uint64) error {
	before, err := b.Stats(ctx)
	if err != nil {
		return err
	}
	if _, err := b.Add(ctx, Limit{Requests: records}); err != nil {
		return err
	}
	after, err := b.Stats(ctx)
	if b.logBytes = after["log_bytes"]; err == nil && after["snapshots"] != before["snapshots"] {
		return errLogIsGone
	}
	return err
}

// An Outage is how long a database took to end, and then from the start of a new
// process until one container had been scanned.
type Outage struct{ Stop, Start time.Duration }

// StopAndStart is an outage after a clean stop. It checks all containers afterwards.
func (b *Bench) StopAndStart(ctx context.Context) (Outage, error) {
	defer func() { b.logBytes = 0 }() // a stop may take a snapshot
	return b.outage(ctx, (*system.Server).Stop)
}

// KillAndStart is StopAndStart after a crash.
func (b *Bench) KillAndStart(ctx context.Context) (Outage, error) {
	return b.outage(ctx, (*system.Server).Kill)
}

func (b *Bench) outage(ctx context.Context, end func(*system.Server) error) (o Outage, err error) {
	server, isProcess := b.System.(*system.Server)
	if !isProcess {
		return o, errNoProcess
	}
	if b.logBytes > 0 {
		if stats, err := b.Stats(ctx); err != nil {
			return o, err
		} else if stats["log_bytes"] < b.logBytes {
			return o, errLogIsGone
		}
	}
	meter, began := measure.NewMeter(), time.Now()
	if err := end(server); err != nil {
		return o, err
	}
	o.Stop, began = time.Since(began), time.Now()
	if err := server.Start(ctx); err != nil {
		return o, err
	}
	err = b.errand(ctx, func(ctx context.Context, conn system.Conn) error {
		return pass(ctx, &worker{Conn: conn, meter: meter}, b.Data.First, b.enumerate, b.expectStored(b.Data.First))
	})
	if o.Start = time.Since(began); err == nil {
		_, err = b.Verify(ctx)
	}
	return o, err
}

// MemoryRecords returns the size at which a shape's memory is quoted.
func MemoryRecords(shape dataset.Shape) uint64 {
	return [...]uint64{dataset.Sequential: 10e6, dataset.Hashed: 4e6, dataset.Random: 3e6}[shape]
}
