package client_test

import (
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

var repeating = client.Options{RepeatWrites: true, ReconnectWait: patience}

func requireOnlyUnknown(t *testing.T, err error) {
	t.Helper()
	_, refused := errors.AsType[proto.Code](err)
	if !errors.Is(err, proto.ErrUnknownOutcome) || refused || errors.Is(err, proto.ErrUnavailable) {
		t.Errorf("got %v, want an unknown outcome and no other kind", err)
	}
}

func TestWritesWhoseReplyIsLostAreRepeated(t *testing.T) {
	d := plainDaemon(t)
	ctx, c := t.Context(), d.dial(repeating)

	d.loseReply.Store(true)
	if outcome, err := c.Add(ctx, 1, fid(1), fid(2)); err != nil || outcome != proto.Unchanged {
		t.Errorf("the add got %v, %v", outcome, err)
	}
	d.loseReply.Store(true)
	must(t, c.Delete(ctx, 1, fid(1)))
	requireIs(t, c.Delete(ctx, 1, fid(1)), proto.ErrNotFound) // as ever, when nothing is lost
	d.loseReply.Store(true)
	if tally, err := c.Batch(ctx, adds(1, 3)); err != nil || tally != (proto.Tally{Unchanged: 3}) {
		t.Errorf("the batch got %v, %v", tally, err)
	}
	d.loseReply.Store(true)
	calls := []proto.Call{proto.DeleteCall(1, fid(0)), proto.AddCall(1, fid(0), fid(7)), proto.GetCall(1, fid(0))}
	if must(t, c.Do(ctx, calls)); calls[2].Found != fid(7) {
		t.Errorf("the pipeline found %v", calls[2].Found)
	}

	must(t, errOf(c.StartSweep(ctx, proto.Sweep{Name: "s", Container: 1})))
	var files []proto.Fid
	must(t, c.RunSweep(ctx, "s", 1, func(page []proto.Record) error {
		files = append(files, page[0].File)
		d.loseReply.Store(true)
		return nil
	}))
	if !slices.Equal(files, []proto.Fid{fid(0), fid(1), fid(2)}) {
		t.Errorf("the sweep gave %v", files)
	}
}

func TestWritesThatAreUnsafeToRepeatAreNot(t *testing.T) {
	d := plainDaemon(t)
	ctx, c := t.Context(), d.dial(repeating)
	must(t, errOf(c.StartSweep(ctx, proto.Sweep{Name: "s", Container: 1})))
	for _, write := range []struct {
		counter string
		call    func() error
	}{
		{"requests_drop", func() error { return errOf(c.Drop(ctx, 1)) }},
		{"requests_add", func() error { return c.Do(ctx, slices.Clone(kinds["get, add"].calls)) }},
		{"requests_sweep_take", func() error { return errOf(c.TakeSweep(ctx, "s", 0, 0)) }},
		{"requests_sweep_stop", func() error { return c.StopSweep(ctx, "s") }},
	} {
		d.loseReply.Store(true)
		if requireOnlyUnknown(t, write.call()); d.stat(write.counter) != 1 {
			t.Errorf("%s is %d", write.counter, d.stat(write.counter))
		}
	}
}

func TestARepeatThatFailsLeavesTheOutcomeUnknown(t *testing.T) {
	t.Run("refused", func(t *testing.T) {
		d := startDaemon(t, shard.Options{MaxMemoryBytes: 16 << 10}, server.Options{})
		writes := adds(1, 4000)
		for i := range writes {
			writes[i].Cob = proto.Fid{Hi: uint64(i) * 0x9e3779b97f4a7c15} // so that the first try fills the map
		}
		c := d.dial(repeating)
		d.loseReply.Store(true)
		if requireOnlyUnknown(t, errOf(c.Batch(t.Context(), writes))); d.stat("errors_batch") != 1 || d.stat("records") != 4000 {
			t.Error("the first try was to succeed, and the second to be refused")
		}
	})
	t.Run("the daemon stays away", func(t *testing.T) {
		d := plainDaemon(t)
		c := d.dial(client.Options{RepeatWrites: true, ReconnectWait: 20 * time.Millisecond})
		must(t, os.Remove(d.path))
		d.loseReply.Store(true)
		requireOnlyUnknown(t, errOf(c.Add(t.Context(), 1, fid(1), fid(1))))
	})
	t.Run("the daemon is frozen, and may still run the first", func(t *testing.T) {
		t.Parallel()
		d := plainDaemon(t)
		c := d.dial(client.Options{RepeatWrites: true, ReconnectWait: time.Second})
		thaw := d.freeze()
		requireOnlyUnknown(t, errOf(c.Add(t.Context(), 1, fid(1), fid(1))))
		thaw()
		must(t, c.Delete(t.Context(), 1, fid(1)))
		if ran := d.stat("requests_add"); ran != 1 {
			t.Errorf("the add ran %d times", ran)
		}
	})
}
