package workload

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const testRecords = 601 // not a multiple of the containers

// A fault is a real map that lies in one way.
type fault struct {
	system.System
	page    func([]proto.Record) []proto.Record // changes each page of a scan
	swept   func([]proto.Record) []proto.Record // and of a sweep
	found   func(*proto.Record)
	forgets func(proto.Write) bool // acknowledges these without making them
}

func (f *fault) Connect(ctx context.Context) (system.Conn, error) {
	conn, err := f.System.Connect(ctx)
	return faultyConn{conn.(system.Sweeper), f}, err
}

type faultyConn struct {
	system.Sweeper
	fault *fault
}

func changing(change func([]proto.Record) []proto.Record, visit func([]proto.Record) error) func([]proto.Record) error {
	return func(page []proto.Record) error {
		if change != nil && len(page) >= 2 {
			page = change(slices.Clone(page))
		}
		return visit(page)
	}
}

func (c faultyConn) Scan(ctx context.Context, container uint64, size int, visit func([]proto.Record) error) error {
	return c.Sweeper.Scan(ctx, container, size, changing(c.fault.page, visit))
}

func (c faultyConn) ScanText(ctx context.Context, container uint64, size int, visit func([]proto.Record) error) error {
	return c.Sweeper.ScanText(ctx, container, size, changing(c.fault.page, visit))
}

func (c faultyConn) RunSweep(ctx context.Context, name string, size int, visit func([]proto.Record) error) error {
	return c.Sweeper.RunSweep(ctx, name, size, changing(c.fault.swept, visit))
}

func (c faultyConn) Lookup(ctx context.Context, records []proto.Record) error {
	err := c.Sweeper.Lookup(ctx, records)
	if c.fault.found != nil {
		c.fault.found(&records[len(records)-1])
	}
	return err
}

func (c faultyConn) Write(ctx context.Context, writes []proto.Write, group int) error {
	if c.fault.forgets != nil {
		writes = slices.DeleteFunc(slices.Clone(writes), c.fault.forgets)
	}
	return c.Sweeper.Write(ctx, writes, group)
}

func newBench(t *testing.T, shape dataset.Shape, f fault) *Bench {
	var err error
	if f.System, err = system.Embedded(t.Context(), t.TempDir()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return &Bench{System: &f, Config: Config{
		Data:    dataset.Set{Shape: shape, Seed: 1, First: 7, Containers: 3},
		Clients: 3, Depth: 4, Agents: 2, Stripe: 2, PageSize: 50, Duration: 10 * time.Millisecond,
	}}
}

type job func(context.Context, *Bench) error

func filled[T any](work func(*Bench, context.Context) (T, error)) job {
	return func(ctx context.Context, b *Bench) error {
		err := b.Fill(ctx, testRecords)
		if err == nil {
			_, err = work(b, ctx)
		}
		return err
	}
}

var jobs = map[string]job{
	"create": func(ctx context.Context, b *Bench) error {
		_, err := b.Create(ctx, Limit{Requests: testRecords})
		return err
	},
	"mixed": func(ctx context.Context, b *Bench) error {
		_, _, err := b.Mixed(ctx, testRecords)
		return err
	},
	"sorted fill": func(ctx context.Context, b *Bench) error {
		err := b.FillSorted(ctx, testRecords)
		if err == nil {
			_, err = b.Create(ctx, Limit{Requests: 10})
		}
		return err
	},
	"lookup":           filled((*Bench).Lookup),
	"scan":             filled((*Bench).Scan),
	"text scan":        filled((*Bench).ScanText),
	"beside scrubs":    filled((*Bench).AddBesideScrubs),
	"beside scan":      filled((*Bench).AddBesideScan),
	"beside snapshots": filled((*Bench).AddBesideSnapshots),
	"sweep reads": filled(func(b *Bench, ctx context.Context) (int, error) {
		_, sweeps, err := b.SweepReads(ctx, 1)
		return len(sweeps), err
	}),
	"sweep writes": filled(func(b *Bench, ctx context.Context) (int, error) {
		none, _, _, err := b.SweepWrites(ctx, 2)
		return len(none), err
	}),
}

func TestAnHonestMapPassesEveryWorkload(t *testing.T) {
	for name, run := range jobs {
		for _, shape := range []dataset.Shape{dataset.Sequential, dataset.Hashed, dataset.Random} {
			t.Run(name+" on "+shape.String(), func(t *testing.T) {
				t.Parallel()
				if err := run(t.Context(), newBench(t, shape, fault{})); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func requireWrong(t *testing.T, err error, complaint string) {
	t.Helper()
	if !errors.Is(err, system.ErrWrong) || !strings.Contains(err.Error(), complaint) {
		t.Errorf("got %v, want a wrong result with %q", err, complaint)
	}
}

func TestEveryScanCatchesEveryWrongPage(t *testing.T) {
	type page = []proto.Record
	for _, wrong := range []struct {
		name, complaint string
		change          func(page) page
	}{
		{"skipped", "missing", func(p page) page { return p[1:] }},
		{"repeated", "out of order", func(p page) page { p[1] = p[0]; return p }},
		{"swapped", "out of order", func(p page) page { p[0], p[1] = p[1], p[0]; return p }},
		{"another's cob", "did not write", func(p page) page { p[0].Cob = p[1].Cob; return p }},
		{"invented", "did not write", func(p page) page { return append(p, proto.Record{File: proto.MaxFid()}) }},
	} {
		for name, f := range map[string]fault{
			"create": {page: wrong.change}, "scan": {page: wrong.change}, "mixed": {page: wrong.change},
			"text scan": {page: wrong.change}, "sorted fill": {page: wrong.change},
			"beside scan": {page: wrong.change}, "sweep reads": {swept: wrong.change}, "sweep writes": {swept: wrong.change},
		} {
			t.Run(wrong.name+" in "+name, func(t *testing.T) {
				t.Parallel()
				requireWrong(t, jobs[name](t.Context(), newBench(t, dataset.Sequential, f)), wrong.complaint)
			})
		}
	}
}

func TestLostWritesAndWrongLookupsAreCaught(t *testing.T) {
	onContainer8 := func(w proto.Write) bool { return w.Container == 8 }
	isDelete := func(w proto.Write) bool { return w.Delete }
	for _, c := range []struct {
		job, complaint string
		fault          fault
	}{
		{"create", "container 8 is missing 200 of 200", fault{forgets: onContainer8}},
		{"mixed", "present throughout", fault{forgets: onContainer8}},
		{"mixed", "delete was acknowledged", fault{forgets: isDelete}},
		{"lookup", "missed a stored record", fault{forgets: onContainer8}},
		{"lookup", "gave the cob", fault{found: func(r *proto.Record) { r.Cob.Lo++ }}},
	} {
		b := newBench(t, dataset.Hashed, c.fault)
		b.Depth = 32 // so that the first step is enough
		requireWrong(t, jobs[c.job](t.Context(), b), c.complaint)
	}
}

func TestARangeCheckRefusesFilesOutsideItsRange(t *testing.T) {
	b := &Bench{Config: Config{Data: dataset.Set{Containers: 1}}}
	requireWrong(t, b.expect(0, 5, 9).page([]proto.Record{b.Data.Nth(4)}), "again")
	requireWrong(t, b.expect(0, 5, 9).page([]proto.Record{b.Data.Nth(9)}), "did not write")
	requireWrong(t, b.expect(0, 5, 9).page([]proto.Record{b.Data.Record(1, 5)}), "did not write")
}

func TestTheLedgerExcusesOnlyWritesThatOverlapTheScan(t *testing.T) {
	// Files 0 to 3 exist. Before the scan, 4 and 5 are created and 0 is deleted.
	// During it, 6 and 7 are created and 2 is deleted.
	for _, c := range []struct {
		seen      []uint64
		complaint string
	}{
		{[]uint64{1, 3, 4, 5}, ""},
		{[]uint64{1, 2, 3, 4, 5, 6, 7}, ""},
		{[]uint64{0, 1, 3, 4, 5}, "delete was acknowledged"},
		{[]uint64{1, 3, 5}, "present throughout"},
		{[]uint64{1, 3, 4}, "present throughout"},
		{[]uint64{1, 3, 4, 5, 8}, "did not write"},
	} {
		l := newLedger(&Config{Data: dataset.Set{Containers: 1}, Clients: 1, Stripe: 1}, 4)
		l.accounts[0].acknowledged.Store(3)
		check := l.newCheck(0)
		l.accounts[0].sent.Store(6)
		var page []proto.Record
		for _, file := range c.seen {
			page = append(page, l.record(file, 0))
		}
		err := check.page(page)
		if err == nil {
			err = check.end()
		}
		if c.complaint != "" {
			requireWrong(t, err, c.complaint)
		} else if err != nil {
			t.Errorf("%v: %v", c.seen, err)
		}
	}
}

func TestTheLedgerRefusesAFileFromASlowWritersFuture(t *testing.T) {
	l := newLedger(&Config{Data: dataset.Set{Containers: 1}, Clients: 2, Stripe: 1}, 0)
	check := l.newCheck(0)
	l.accounts[0].sent.Store(9)
	requireWrong(t, errors.Join(check.page([]proto.Record{l.record(l.file(1, 0), 0)}), check.end()), "not yet written")
}

// A slow machine can only make these latencies longer, so this cannot flake.
func TestAFixedRateChargesAStallToTheRequestsBehindIt(t *testing.T) {
	const stall = 50 * time.Millisecond
	b := newBench(t, dataset.Sequential, fault{})
	b.Clients, b.Depth, b.Rate = 1, 1, 10_000
	var sent []uint64
	sample, err := b.drive(t.Context(), "", Limit{Requests: 20}, func(*worker) step {
		return func(_ context.Context, first, _ uint64) error {
			if sent = append(sent, first); first == 0 {
				time.Sleep(stall)
			}
			return nil
		}
	})
	if err != nil || len(sent) != 20 || sample.Count != 20 || sample.P50 < stall/2 || sample.LateP99 < stall/2 {
		t.Errorf("got %+v, %v after sending %v", sample, err, sent)
	}
}

func TestAFixedRateSendsNothingEarly(t *testing.T) {
	b := newBench(t, dataset.Sequential, fault{})
	b.Depth, b.Rate = 2, 1000
	_, err := b.drive(t.Context(), "", Limit{Duration: 30 * time.Millisecond}, func(w *worker) step {
		return func(_ context.Context, first, n uint64) error {
			if since := time.Since(w.start); first+n > 30 || since+time.Microsecond < time.Duration(first)*time.Millisecond {
				t.Errorf("request %d was sent after %v", first, since)
			}
			return nil
		}
	})
	if err != nil {
		t.Error(err)
	}
}
