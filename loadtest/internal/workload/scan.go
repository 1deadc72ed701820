package workload

import (
	"context"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// A pager shows visit one container, a page at a time.
type pager func(ctx context.Context, w *worker, container uint64, visit func([]proto.Record) error) error

func (b *Bench) enumerate(ctx context.Context, w *worker, container uint64, visit func([]proto.Record) error) error {
	return w.Scan(ctx, container, b.PageSize, visit)
}

// enumerateText is enumerate for a database that has no choice.
func (b *Bench) enumerateText(ctx context.Context, w *worker, container uint64, visit func([]proto.Record) error) error {
	if conn, isAuxdb := w.Conn.(system.Sweeper); isAuxdb {
		return conn.ScanText(ctx, container, b.PageSize, visit)
	}
	return b.enumerate(ctx, w, container, visit)
}

// pass reads a container through a check, and times each page.
func pass(ctx context.Context, w *worker, container uint64, read pager, c check) error {
	began := time.Now()
	err := read(ctx, w, container, func(page []proto.Record) error {
		w.meter.Observe(len(page), time.Since(began))
		if err := c.page(page); err != nil {
			return err
		}
		began = time.Now()
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return c.end()
}

// A patrol is agents that go round the containers, each making at least one
// pass, and always whole ones.
type patrol struct {
	label    string
	read     pager
	newCheck func(container uint64) check
	enough   func(*worker) bool
}

func (b *Bench) patrol(ctx context.Context, p patrol) (measure.Sample, error) {
	return b.run(ctx, crew{label: p.label, size: b.Agents, work: func(ctx context.Context, w *worker) error {
		for i := uint64(w.id) * b.Data.Containers / uint64(b.Agents); ; i++ {
			container := b.Data.First + i%b.Data.Containers
			if err := pass(ctx, w, container, p.read, p.newCheck(container)); err != nil || p.enough(w) {
				return err
			}
		}
	}})
}

// Scan pages through the stored records, over and over.
func (b *Bench) Scan(ctx context.Context) (measure.Sample, error) {
	return b.patrol(ctx, patrol{"scanning", b.enumerate, b.expectStored, b.timeIsUp})
}

// ScanText is Scan in pages of text.
func (b *Bench) ScanText(ctx context.Context) (measure.Sample, error) {
	return b.patrol(ctx, patrol{"scanning", b.enumerateText, b.expectStored, b.timeIsUp})
}

func (b *Bench) timeIsUp(w *worker) bool { return time.Since(w.start) >= b.Duration }

// Verify scans every container once, for exactly the records that were stored.
func (b *Bench) Verify(ctx context.Context) (measure.Sample, error) {
	return b.readAll(ctx, b.enumerate, b.expectStored)
}

func (b *Bench) readAll(ctx context.Context, read pager, newCheck func(container uint64) check) (measure.Sample, error) {
	return b.run(ctx, crew{label: "checking", size: 1, work: func(ctx context.Context, w *worker) error {
		return b.eachContainer(func(container uint64) error { return pass(ctx, w, container, read, newCheck(container)) })
	}})
}

func (b *Bench) eachContainer(visit func(container uint64) error) error {
	for i := range b.Data.Containers {
		if err := visit(b.Data.First + i); err != nil {
			return err
		}
	}
	return nil
}

// AddBesideScan is Add while agents scan the same containers at full speed.
func (b *Bench) AddBesideScan(ctx context.Context) (measure.Sample, error) {
	before := b.stored
	atLeast := func(container uint64) check {
		c := b.expect(container, 0, before)
		c.growing = true
		return c
	}
	return b.addBeside(ctx, func(ctx context.Context, enough func() bool) error {
		_, err := b.patrol(ctx, patrol{"", b.enumerate, atLeast, func(*worker) bool { return enough() }})
		return err
	})
}

func (b *Bench) addBeside(ctx context.Context, background side) (sample measure.Sample, err error) {
	err = beside(ctx, background, func(ctx context.Context) (err error) {
		sample, err = b.AddAlone(ctx)
		return err
	})
	return sample, err
}
