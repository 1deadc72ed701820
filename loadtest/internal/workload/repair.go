package workload

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

const (
	repairSweep    = system.SweepPrefix + "repair"
	memoryInterval = 20 * time.Millisecond
)

// A Node is a Bench whose containers share some of their files, as the devices of
// a storage node do. Of the Bench's workloads, only Add works on it.
type Node struct {
	*Bench
	files uint64
}

// FillNode needs an empty Bench of three containers. It puts about a number of
// records on those, and a third as many on the next container.
func (b *Bench) FillNode(ctx context.Context, records uint64) (*Node, error) {
	if b.stored != 0 || b.Data.Containers != uint64(Overlapping.count()) {
		return nil, errors.New("a node needs three empty containers")
	}
	var cycle []struct{ container, file uint64 }
	for file, home := range homes {
		for _, container := range home.containers(&b.Data) {
			cycle = append(cycle, struct{ container, file uint64 }{container, uint64(file)})
		}
	}
	cycles, length := max(records/b.Data.Containers/homesEach, 1), uint64(len(cycle))
	n := &Node{b, cycles * uint64(len(homes))}
	b.stored = n.files * b.Data.Containers // so that Add goes on with the next file
	return n, b.bulk(ctx, cycles*length, func(i uint64) proto.Write {
		place := cycle[i%length]
		return proto.Write{Record: b.Data.Record(place.container, i/length*uint64(len(homes))+place.file)}
	})
}

// A Repair is a sweep of a node by TAKE and ACK, from its start to its stop.
type Repair struct {
	Devices  Devices
	Order    proto.SweepOrder
	Upto     *proto.Fid
	Workers  int
	PageSize int
	Sleep    time.Duration // of a worker, for each full page
}

// Repaired is what a [Repair] took.
type Repaired struct {
	measure.Sample
	FirstPage time.Duration

	// The memory of the three containers as the daemon counts it: before the sweep,
	// and at most with it.
	OwnBytes, PeakBytes uint64
}

func (n *Node) newTally(devices Devices, upto *proto.Fid) *tally {
	t := &tally{data: &n.Data, files: n.files, stored: n.stored, devices: devices, upto: proto.MaxFid(), seen: make([]Devices, n.files)}
	if upto != nil {
		t.upto = *upto
	}
	return t
}

// ScanText reads the overlapping containers once, with the checks of a repair.
func (n *Node) ScanText(ctx context.Context) (measure.Sample, error) {
	t := n.newTally(Overlapping, nil)
	sample, err := n.readAll(ctx, n.enumerateText, func(uint64) check { return partOf{t} })
	if err != nil {
		return sample, err
	}
	return sample, t.end()
}

// partOf is the check of one container, of several that a tally covers.
type partOf struct{ tally *tally }

func (partOf) end() error { return nil }

func (p partOf) page(records []proto.Record) error {
	_, err := p.tally.page(records)
	return err
}

// Fraction returns the end of a range that holds about one in every parts of the files.
func (n *Node) Fraction(parts uint64) *proto.Fid {
	return new(n.Data.Sorted(n.files)[n.files/parts])
}

// Repair runs one with nothing else going on.
func (n *Node) Repair(ctx context.Context, r Repair) (done Repaired, err error) {
	before, err := n.Stats(ctx)
	if err != nil {
		return done, err
	}
	t, peak := n.newTally(r.Devices, r.Upto), before["memory_bytes"]
	if t.wholeFiles = true; r.Workers == 1 {
		t.order = r.Order
	}
	watchMemory := n.repeating(func(ctx context.Context, conn system.Sweeper) error {
		time.Sleep(memoryInterval)
		stats, err := conn.Stats(ctx)
		peak = max(peak, stats["memory_bytes"])
		return err
	})
	err = beside(ctx, watchMemory, func(ctx context.Context) (err error) {
		done, err = n.sweep(ctx, r, func(page []proto.Record) error { return partOf{t}.page(page) })
		return err
	})
	if err != nil {
		return done, err
	}
	done.OwnBytes = before["memory_bytes"] * uint64(r.Devices.count()) / uint64((Overlapping | NoneOnAll).count())
	done.PeakBytes = done.OwnBytes + peak - before["memory_bytes"]
	return done, t.end()
}

// FirstPage is a repair by one worker that stops at its first page, whose files
// must each have a number of records, unless that is 0.
func (n *Node) FirstPage(ctx context.Context, r Repair, recordsEach int) (time.Duration, error) {
	t, errEnough := n.newTally(r.Devices, r.Upto), errors.New("a page has come")
	t.wholeFiles, t.order, r.Workers = true, r.Order, 1
	done, err := n.sweep(ctx, r, func(page []proto.Record) error {
		if _, err := t.page(page); err != nil {
			return err
		} else if recordsEach != 0 && t.lastSize != recordsEach {
			return system.Wrongf("the first page has a file of %d records, not %d", t.lastSize, recordsEach)
		}
		return errEnough
	})
	if errors.Is(err, errEnough) {
		return done.FirstPage, nil
	} else if err == nil {
		err = system.Wrongf("the sweep ended without a page")
	}
	return 0, err
}

// AddBesideRepair is Add on the containers of a repair, until that has come to
// all of the node's own files.
func (n *Node) AddBesideRepair(ctx context.Context, r Repair) (adds measure.Sample, err error) {
	t := n.newTally(r.Devices, r.Upto)
	t.wholeFiles = true
	due := t.missing(n.files)
	var passed atomic.Bool
	repair := func(ctx context.Context, _ func() bool) error {
		defer passed.Store(true)
		_, err := n.sweep(ctx, r, func(page []proto.Record) error {
			counted, err := t.page(page)
			if counted == due {
				passed.Store(true)
			}
			return err
		})
		return err
	}
	err = beside(ctx, repair, func(ctx context.Context) (err error) {
		adds, err = n.Add(ctx, Limit{Enough: passed.Load})
		return err
	})
	if err != nil {
		return adds, err
	}
	return adds, t.end()
}

func (n *Node) sweep(ctx context.Context, r Repair, visit func([]proto.Record) error) (done Repaired, err error) {
	var first atomic.Int64
	done.Sample, err = n.run(ctx, crew{label: "repairing", size: 1, work: func(ctx context.Context, w *worker) error {
		conn, err := sweeperOf(w.Conn)
		if err != nil {
			return err
		}
		if _, err := conn.StartSweepOver(ctx, proto.SweepScope{Name: repairSweep, Containers: r.Devices.containers(&n.Data), Upto: r.Upto}); err != nil {
			return err
		}
		if err := conn.SetSweep(ctx, repairSweep, proto.SweepChange{Order: &r.Order}); err != nil {
			return err
		}
		options := proto.WorkOptions{Workers: r.Workers, PageSize: r.PageSize}
		err = conn.WorkSweep(ctx, repairSweep, options, func(_ context.Context, page []proto.Record) ([]proto.Failure, error) {
			first.CompareAndSwap(0, int64(time.Since(w.start)))
			w.meter.Observe(len(page), 0)
			time.Sleep(r.Sleep * time.Duration(len(page)) / time.Duration(r.PageSize))
			return nil, visit(page)
		})
		if failure := conn.StopSweep(ctx, repairSweep); failure != nil && ctx.Err() == nil {
			return fmt.Errorf("stop the sweep: %w", failure)
		}
		return err
	}})
	done.FirstPage = time.Duration(first.Load())
	return done, err
}
