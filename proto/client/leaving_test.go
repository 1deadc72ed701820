package client_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func liveHeapBytes() int64 {
	runtime.GC()
	runtime.GC() // which empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestWritesThatTimeOutInTheQueueNeverRunAndHoldNoMemory(t *testing.T) {
	for _, load := range []struct{ callers, size int }{{200, 10_000}, {1000, 1000}} {
		d := plainDaemon(t)
		c, writes := d.dial(client.Options{ReconnectWait: patience}), adds(1, load.size)
		must(t, errOf(c.Batch(t.Context(), writes)))
		thaw, before := d.freeze(), liveHeapBytes()
		ctx, cancel := context.WithCancel(t.Context())
		var errs []error
		done := begin(func() error {
			errs = together(load.callers, func(int) error { return errOf(c.Batch(ctx, writes)) })
			return nil
		})
		time.Sleep(300 * time.Millisecond) // for them to queue up; if fewer do, the test only asks less
		if queued := liveHeapBytes() - before; queued > 20<<20 {
			t.Errorf("waiting batches of %d hold %d bytes", load.size, queued)
		}
		cancel()
		must(t, <-done)
		if left := liveHeapBytes() - before; left > 2<<20 {
			t.Errorf("abandoned batches of %d hold %d bytes", load.size, left)
		}
		unknown := uint64(0)
		for _, err := range errs {
			if requireIs(t, err, context.Canceled); errors.Is(err, proto.ErrUnknownOutcome) {
				unknown++
			}
		}
		thaw()
		must(t, errOf(c.Add(t.Context(), 2, fid(1), fid(1))))
		must(t, c.Close())
		eventually(t, "the daemon has read all", func() bool { return d.stat("connections") == 0 })
		// Only what the socket's buffer held had gone out.
		if ran := d.stat("requests_batch") - 1; ran != unknown || ran*uint64(load.size) > 20_000 {
			t.Errorf("%d batches of %d ran later, and %d were reported as unknown", ran, load.size, unknown)
		}
	}
}

func TestCallersWhoLeaveInMidRequestFailNobodyElse(t *testing.T) {
	d := plainDaemon(t)
	c, writes := d.dial(client.Options{ReconnectWait: -1}), adds(1, 4000)
	must(t, errOf(c.Add(t.Context(), 1, fid(0), fid(0))))
	thaw := d.freeze()
	ctx, cancel := context.WithCancel(t.Context())
	leavers := begin(func() error {
		return errors.Join(together(4, func(int) error { return errOf(c.Batch(ctx, writes)) })...)
	})
	time.Sleep(100 * time.Millisecond) // for the socket to fill
	stayers := begin(func() error {
		return errors.Join(together(20, func(i int) error { return errOf(c.Add(t.Context(), 2, fid(i), fid(i))) })...)
	})
	time.Sleep(50 * time.Millisecond)
	cancel()
	requireIs(t, <-leavers, context.Canceled)
	thaw()
	must(t, <-stayers)
	if ran := d.stat("requests_add"); ran != 21 {
		t.Errorf("%d adds ran", ran)
	}
}

func TestAnAbandonedWriteCannotOvertakeALaterOne(t *testing.T) {
	for _, pair := range [][2]string{{"get, add", "add"}, {"add", "get, add"}, {"take", "take"}} {
		p, c := connect(t, client.Options{ReconnectWait: patience})
		ctx, cancel := context.WithCancel(t.Context())
		first, result := p.beginKind(ctx, c, pair[0])
		cancel()
		requireIs(t, <-result, proto.ErrUnknownOutcome)

		later := append([]proto.Call(nil), kinds[pair[1]].calls...)
		err := c.Do(within(t, 50*time.Millisecond), later)
		if requireIs(t, err, context.DeadlineExceeded); errors.Is(err, proto.ErrUnknownOutcome) {
			t.Fatalf("%s went out beside an abandoned %s", pair[1], pair[0])
		}
		first.reply(kinds[pair[0]].reply)
		second, result := p.beginKind(t.Context(), c, pair[1])
		second.reply(kinds[pair[1]].reply)
		must(t, <-result)
	}
}

func TestAnUnknownOutcomeComesFirst(t *testing.T) {
	p, c := connect(t, client.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	_, result := p.beginKind(ctx, c, "get, add")
	cancel()
	requireIs(t, <-result, proto.ErrUnknownOutcome, context.Canceled)

	// Embedded, the context must end while the write is under way.
	m := plainDaemon(t).Map
	calls := []proto.Call{proto.GetCall(9, fid(9)), proto.BatchCall(adds(1, 20_000))}
	wait := time.Millisecond
	eventually(t, "a write is cut off", func() bool {
		err := m.Do(within(t, wait), calls)
		switch {
		case errors.Is(calls[1].Err, proto.ErrUnknownOutcome):
			requireIs(t, err, proto.ErrUnknownOutcome)
			return true
		case calls[1].Err == nil:
			wait /= 2
		default:
			wait += wait / 2
		}
		return false
	})

	// ErrStorage does not say that nothing changed either.
	p, c = connect(t, client.Options{})
	r, result := p.beginKind(t.Context(), c, "get, add")
	r.reply("ERR NOTFOUND no\nERR STORAGE full\n")
	requireIs(t, <-result, proto.ErrStorage)
}

// Each caller owns a record, and writes it by any lane, with too little time,
// while replies get lost. No write may undo one that was acknowledged after it.
func TestACallersWritesKeepTheirOrderThroughTrouble(t *testing.T) {
	d := plainDaemon(t)
	c, filler := d.dial(repeating), adds(2, 6000)
	must(t, errors.Join(together(8, func(caller int) error {
		random := rand.New(rand.NewPCG(1, uint64(caller)))
		for n := range 60 {
			calls := []proto.Call{proto.AddCall(1, fid(caller), fid(n))}
			switch random.IntN(20) {
			case 0:
				calls = append([]proto.Call{proto.BatchCall(filler)}, calls...)
			case 1:
				d.loseReply.Store(true)
			case 2, 3, 4, 5, 6, 7:
				calls = append(calls, proto.PageCall(proto.Query{Container: 2}))
			}
			if n%3 != 2 {
				_ = c.Do(within(t, time.Duration(random.IntN(2000))*time.Microsecond), calls)
			} else if err := c.Do(t.Context(), calls); err != nil {
				return err
			} else if cob, err := c.Get(t.Context(), 1, fid(caller)); cob != fid(n) {
				return fmt.Errorf("after write %d, caller %d read %v, %w", n, caller, cob, err)
			}
		}
		return nil
	})...))
	must(t, c.Close())
	eventually(t, "the daemon has read all", func() bool { return d.stat("connections") == 0 })
	for caller := range 8 {
		if cob, err := d.Get(t.Context(), 1, fid(caller)); cob != fid(59) {
			t.Errorf("caller %d is left with %v, %v", caller, cob, err)
		}
	}
}

func TestAWriteDoesNotWaitForWritesAbandonedAfterIt(t *testing.T) {
	d := plainDaemon(t)
	c := d.dial(client.Options{})
	d.replyDelay.Store(int64(100 * time.Millisecond))
	ctx, stop := context.WithCancel(t.Context())
	var impatient sync.WaitGroup
	defer impatient.Wait()
	defer stop()
	var abandoned atomic.Bool
	impatient.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			brief, cancel := context.WithTimeout(ctx, 30*time.Millisecond)
			if errors.Is(errOf(c.Add(brief, 1, fid(i), fid(i))), proto.ErrUnknownOutcome) {
				abandoned.Store(true)
			}
			cancel()
		}
	})
	eventually(t, "a write is abandoned", abandoned.Load)
	must(t, errOf(c.Batch(within(t, patience), adds(2, 6000)))) // too large for the same connection
}
