package shard_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func TestADirectoryHasOneMapAtATime(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	first, other := open(t, dir, shard.Options{}), open(t, t.TempDir(), shard.Options{})
	for _, err := range []error{
		errOf(shard.Open(ctx, dir, shard.Options{})), errOf(shard.Check(ctx, dir)), errOf(shard.Salvage(ctx, dir, t.TempDir())),
	} {
		if !errors.Is(err, shard.ErrLocked) {
			t.Errorf("got %v, want ErrLocked", err)
		}
	}
	sure(first.Add(ctx, 1, fid(1), fid(1)))
	if len(allRecords(t, first)) != 1 || len(allRecords(t, other)) != 0 {
		t.Error("two maps in a process are not independent")
	}
}

func TestAMapKeepsToItsOwnDirectory(t *testing.T) {
	ctx, root := t.Context(), t.TempDir()
	t.Chdir(root)
	m := open(t, "data", shard.Options{})
	t.Chdir(t.TempDir())
	sure(0, errors.Join(m.Snapshot(ctx), m.Snapshot(ctx), m.Close()))
	if strays := sure(os.ReadDir(".")); len(strays) > 0 {
		t.Fatalf("the map followed the process, and made %v", strays)
	}

	m = open(t, root+"/data", shard.Options{})
	for start := time.Now(); len(sure(filepath.Glob(root+"/data/log-*[0-9]"))) < 4; time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("no spare was made")
		}
	}
	sure(0, os.Rename(root+"/data", root+"/old"))
	successor := open(t, root+"/data", shard.Options{})
	sure(successor.Add(ctx, 1, fid(1), fid(1)))
	if err := m.Snapshot(ctx); !errors.Is(err, proto.ErrStorage) {
		t.Errorf("a snapshot into another map's directory: %v", err)
	}
	_, _ = m.Close(), successor.Close()
	if report := sure(shard.Check(ctx, root+"/data")); report.Records != 1 || report.Damage() != nil {
		t.Errorf("the successor has %d records: %v", report.Records, report.Damage())
	}
}

func TestTheDataIsPrivateAndTheHostUntouched(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(123))
	dir := filepath.Join(t.TempDir(), "a", "b")
	m := open(t, dir, shard.Options{})
	sure(0, errors.Join(m.Snapshot(t.Context()), m.Close()))
	sure(0, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if mode := sure(entry.Info()).Mode(); mode != 0o600 && mode != fs.ModeDir|0o700 {
			t.Errorf("%s has mode %v", path, mode)
		}
		return err
	}))
	if percent := debug.SetGCPercent(123); percent != 123 {
		t.Errorf("the collector was set to %d", percent)
	}
}

func TestCloseRacesWithEveryCall(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	m := open(t, dir, shard.Options{})
	var acknowledged uint64
	var started, callers sync.WaitGroup
	for _, call := range []func(n int) error{
		func(n int) error {
			_, err := m.Add(ctx, 1, fid(n), fid(n))
			if err == nil {
				acknowledged++
			}
			return err
		},
		func(n int) error { return errOf(m.Batch(ctx, adds(2, n, 10))) },
		func(int) error { return errOf(m.Drop(ctx, 2)) },
		func(int) error { return errOf(m.Page(ctx, proto.Query{All: true}, nil)) },
		func(int) error { return errOf(m.Containers(ctx)) },
		func(int) error { return errOf(m.Stats(ctx)) },
		func(int) error { return m.Snapshot(ctx) },
		func(int) error { return m.Backup(ctx, io.Discard) },
	} {
		started.Add(1)
		callers.Go(func() {
			err := call(0)
			started.Done()
			for n := 1; err == nil; n++ {
				err = call(n)
			}
			if !errors.Is(err, proto.ErrClosed) {
				t.Errorf("got %v, want ErrClosed", err)
			}
		})
	}
	started.Wait()
	sure(0, m.Close())
	callers.Wait()
	if err := m.Close(); !errors.Is(err, proto.ErrClosed) {
		t.Errorf("closing again: %v", err)
	}
	if n, _, err := open(t, dir, shard.Options{}).Count(ctx, 1); n != acknowledged || err != nil {
		t.Errorf("%d adds were acknowledged, and %d are there: %v", acknowledged, n, err)
	}
}

func TestAWriteWhoseContextEndsSaysWhetherItMayHaveHappened(t *testing.T) {
	m := open(t, t.TempDir(), shard.Options{})
	results := make([]error, 300)
	for n := range results {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(n)*3*time.Microsecond)
		results[n] = errOf(m.Add(ctx, 1, fid(n), fid(n)))
		cancel()
	}
	sure(m.Add(t.Context(), 2, fid(0), fid(0))) // behind all that were left in the queue
	for n, result := range results {
		present := errOf(m.Get(t.Context(), 1, fid(n))) == nil
		if result != nil && !errors.Is(result, context.DeadlineExceeded) || present != (result == nil) && !errors.Is(result, proto.ErrUnknownOutcome) {
			t.Errorf("add %d returned %v, and present=%t", n, result, present)
		}
	}
	if results[0] == nil || errors.Is(results[0], proto.ErrUnknownOutcome) {
		t.Errorf("with a context that had already ended: %v", results[0])
	}
}

func TestPagesSnapshotsAndBackupsNeverSplitABatch(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	m := open(t, dir, shard.Options{SnapshotLogBytes: 1})
	version := func(n int) []proto.Write {
		writes := slices.Concat(adds(1, 0, 300), adds(2, 0, 300))
		for i := range writes {
			writes[i].Cob = fid(n)
		}
		return writes
	}
	requireOneVersion := func(what string, records []proto.Record, n int) {
		if len(records) != n || slices.ContainsFunc(records, func(r proto.Record) bool { return r.Cob != records[0].Cob }) {
			t.Errorf("%s shows a part of a batch", what)
		}
	}
	sure(m.Batch(ctx, version(0)))
	var writers sync.WaitGroup
	for writer := range 2 {
		writers.Go(func() {
			for n := range 100 {
				sure(m.Batch(ctx, version(2*n+writer)))
			}
		})
	}
	for range 200 {
		requireOneVersion("a page", sure(m.Page(ctx, proto.Query{Container: 1}, nil)).Records, 300)
		var backup bytes.Buffer
		var records []proto.Record
		for record, err := range shard.ReadBackup(ctx, sure(&backup, m.Backup(ctx, &backup))) {
			records = append(records, sure(record, err))
		}
		requireOneVersion("a backup", records, 600)
	}
	writers.Wait()
	before := allRecords(t, m)
	sure(0, m.Close())
	if !slices.Equal(allRecords(t, open(t, dir, shard.Options{})), before) {
		t.Error("the map reopened with other contents")
	}
}

func TestSnapshotsBoundTheLog(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	m := open(t, dir, shard.Options{SnapshotLogBytes: 100 << 10})
	for n := 0; sure(m.Stats(ctx))["snapshots"] < 3; n++ {
		if sure(m.Batch(ctx, adds(1, 0, 1000))); n > 100_000 {
			t.Fatal("the map takes no snapshots by itself")
		}
	}
	sure(0, errors.Join(m.Snapshot(ctx), m.Close()))
	if names := sure(filepath.Glob(dir + "/*")); len(names) != 3 {
		t.Errorf("want a snapshot, its log and the mark of the stop, but found %q", names)
	}
}

func TestAStalledBackupHoldsUpNothing(t *testing.T) {
	ctx, m := t.Context(), open(t, t.TempDir(), shard.Options{})
	sure(m.Batch(ctx, adds(1, 0, 10)))
	var readers []*io.PipeReader
	for range 4 {
		reader, writer := io.Pipe()
		go func() { writer.CloseWithError(m.Backup(ctx, writer)) }()
		sure(reader.Read(make([]byte, 1)))
		readers = append(readers, reader)
	}
	if err := m.Backup(ctx, io.Discard); !errors.Is(err, proto.ErrLimit) {
		t.Errorf("a fifth backup: %v", err)
	}
	sure(0, errors.Join(errOf(m.Drop(ctx, 1)), m.Snapshot(ctx), m.Close()))
	for _, reader := range readers {
		sure(io.ReadAll(reader))
	}
}

func TestARestoredMapReusesNoGeneration(t *testing.T) {
	ctx, m := t.Context(), open(t, t.TempDir(), shard.Options{})
	backup, restored := new(bytes.Buffer), t.TempDir()
	sure(m.Add(ctx, 1, fid(1), fid(1)))
	sure(0, m.Backup(ctx, backup))
	sure(m.Batch(ctx, adds(1, 2, 1000)))
	seen := sure(m.Page(ctx, proto.Query{All: true}, nil)).Generation
	sure(shard.Restore(ctx, backup, restored))
	m = open(t, restored, shard.Options{})
	for _, query := range []proto.Query{{Container: 1}, {All: true}} {
		if got := sure(m.Page(ctx, query, nil)); got.Generation <= seen || len(got.Records) != 1 {
			t.Errorf("%d records at generation %d, and a client has seen %d", len(got.Records), got.Generation, seen)
		}
	}
}

func TestAStopLeavesNoLongLogToReplay(t *testing.T) {
	options := shard.Options{SnapshotLogBytes: 1 << 20}
	for records, wantSnapshot := range map[int]bool{1000: false, 50_000: true} {
		dir := t.TempDir()
		m := open(t, dir, options)
		sure(m.Batch(t.Context(), adds(1, 0, records)))
		sure(0, m.Close())
		stats := sure(open(t, dir, options).Stats(t.Context()))
		if stats["records"] != uint64(records) || stats["snapshot_bytes"] > 1000 != wantSnapshot || stats["log_bytes"] > 100<<10 {
			t.Errorf("after %d records: %v", records, stats)
		}
	}
}

// A lone writer commits by itself, and others go through the committer. Changing
// between the two must keep each writer's order, and the generation rising.
func TestLoneAndCrowdedWritersMix(t *testing.T) {
	m := open(t, t.TempDir(), shard.Options{})
	var writers sync.WaitGroup
	for writer, ctx := range []context.Context{context.Background(), context.Background(), t.Context()} {
		writers.Go(func() {
			var seen uint64
			for i := range 150 {
				sure(m.Add(ctx, uint64(writer), fid(0), fid(i)))
				_, generation, _ := m.CountAll(ctx)
				if cob := sure(m.Get(ctx, uint64(writer), fid(0))); cob != fid(i) || generation <= seen {
					t.Errorf("write %d read back as %v, at generation %d after %d", i, cob, generation, seen)
				}
				seen = generation
				time.Sleep(time.Duration(i%7*writer) * 200 * time.Microsecond)
			}
		})
	}
	writers.Wait()
}
