package shard_test

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/metrics"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func stat(t *testing.T, m *shard.Map, name string) uint64 { return sure(m.Stats(t.Context()))[name] }

func waitUntil(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func TestNoCreateOpensOnlyWhatInitMade(t *testing.T) {
	ctx, root, log := t.Context(), t.TempDir(), new(bytes.Buffer)
	options := shard.Options{NoCreate: true, Logger: slog.New(slog.NewTextHandler(log, nil))}
	for _, dir := range []string{root, root + "/a/b"} {
		if err := errOf(shard.Open(ctx, dir, options)); !errors.Is(err, shard.ErrNoMap) || len(sure(os.ReadDir(root))) > 0 {
			t.Errorf("opening %s returned %v, or made something", dir, err)
		}
	}
	identity := sure(shard.Init(ctx, root))
	stopped := errOf(shard.Init(ctx, root))
	m := open(t, root, options)
	if running := errOf(shard.Init(ctx, root)); !errors.Is(stopped, shard.ErrNotEmpty) || !errors.Is(running, shard.ErrNotEmpty) {
		t.Errorf("a second Init returned %v, and a third %v", stopped, running)
	}
	if stat(t, m, "identity") != identity || strings.Contains(log.String(), "WARN") {
		t.Errorf("it is not the map that Init made:\n%s", log)
	}
	options.NoCreate = false
	if open(t, t.TempDir(), options); !strings.Contains(log.String(), `WARN msg="created a new, empty map`) {
		t.Errorf("the log says only:\n%s", log)
	}
}

func TestAMapKeepsItsIdentityAndARestoredOneGetsAnother(t *testing.T) {
	ctx, old := t.Context(), t.TempDir()
	sure(0, os.CopyFS(old, os.DirFS("testdata/format1/data")))
	fresh := t.TempDir()
	for dir, identity := range map[string]uint64{old: sure(shard.Check(ctx, old)).Identity, fresh: sure(shard.Init(ctx, fresh))} {
		backup := new(bytes.Buffer)
		for _, step := range []func(*shard.Map) error{
			func(m *shard.Map) error { return errOf(m.Add(ctx, 1, fid(1), fid(1))) },
			func(m *shard.Map) error { return m.Snapshot(ctx) },
			func(m *shard.Map) error { return m.Backup(ctx, backup) },
		} {
			m := open(t, dir, shard.Options{})
			shown := stat(t, m, "identity")
			sure(0, errors.Join(step(m), m.Close()))
			if checked := sure(shard.Check(ctx, dir)).Identity; identity == 0 || identity >= 1<<53 || shown != identity || checked != identity {
				t.Fatalf("map %d shows as %d, and checks as %d", identity, shown, checked)
			}
		}
		restored, salvaged := t.TempDir(), t.TempDir()
		for to, report := range map[string]*shard.Report{restored: sure(shard.Restore(ctx, backup, restored)), salvaged: sure(shard.Salvage(ctx, dir, salvaged))} {
			if got := sure(shard.Check(ctx, to)).Identity; report.Identity != identity || got == identity || time.Since(report.Time) > time.Hour {
				t.Errorf("map %d became map %d, from %+v", identity, got, report)
			}
		}
	}
}

func TestALogOfAnotherMapIsRefused(t *testing.T) {
	ours, theirs := t.TempDir(), t.TempDir()
	sure(shard.Init(t.Context(), ours))
	sure(shard.Init(t.Context(), theirs))
	const log = "/log-0000000001/00000000000000000001"
	sure(0, os.Rename(theirs+log, ours+log))
	if err := errOf(shard.Open(t.Context(), ours, shard.Options{})); err == nil || !strings.Contains(err.Error(), "belongs to map") {
		t.Errorf("got %v", err)
	}
}

func TestScrubsFindNothingBesideWritesAndSnapshots(t *testing.T) {
	ctx, m := t.Context(), open(t, t.TempDir(), shard.Options{SnapshotLogBytes: 50 << 10})
	var writer sync.WaitGroup
	writer.Go(func() {
		for n := 0; stat(t, m, "scrubs") < 20 || stat(t, m, "snapshots") < 10; n++ {
			sure(m.Batch(ctx, adds(1, n%20*1000, 1000)))
		}
	})
	for stat(t, m, "scrubs") < 20 || stat(t, m, "snapshots") < 10 {
		if outcome := sure(m.Scrub(ctx)); outcome != proto.Clean {
			t.Errorf("a scrub said %v", outcome)
		}
	}
	if writer.Wait(); stat(t, m, "heals") > 0 {
		t.Error("something was healed")
	}
}

func TestADropGivesBackDiskAndMemory(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	m, random := open(t, dir, shard.Options{}), rand.New(rand.NewPCG(1, 1))
	writes := adds(1, 0, 60000)
	for n := range 4 {
		for i := range writes {
			writes[i].File, writes[i].Cob = fid(n*len(writes)+i), proto.Fid{Hi: random.Uint64(), Lo: random.Uint64()}
		}
		sure(m.Batch(ctx, writes))
	}
	sure(0, m.Snapshot(ctx))
	collections := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/cycles/forced:gc-cycles"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before := collections()
	sure(m.Drop(ctx, 1))
	waitUntil(t, "the snapshot is replaced", func() bool { return stat(t, m, "snapshots") == 2 })
	if snapshots := sure(filepath.Glob(dir + "/snapshot-*")); len(snapshots) != 1 || sure(os.Stat(snapshots[0])).Size() > 1000 || collections() == before {
		t.Errorf("the directory holds %q, or no memory was collected", snapshots)
	}
}

func TestCloseUnlocksWhileAChildSharesTheLock(t *testing.T) {
	dir := t.TempDir()
	var forker sync.WaitGroup
	done := make(chan struct{})
	forker.Go(func() {
		defer close(done)
		for range 100 {
			sure(0, exec.Command("true").Run())
		}
	})
	defer forker.Wait()
	sure(shard.Init(t.Context(), dir))
	for {
		sure(shard.Check(t.Context(), dir))
		sure(0, open(t, dir, shard.Options{}).Close())
		select {
		case <-done:
			return
		default:
		}
	}
}

func TestRootLeavesTheFilesToTheDirectorysOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("this needs root")
	}
	const user, group = 12345, 54321
	ctx, root, backup := t.Context(), t.TempDir(), new(bytes.Buffer)
	sure(0, os.Chown(root, user, group))
	m := open(t, root+"/served", shard.Options{})
	sure(0, errors.Join(errOf(m.Add(ctx, 1, fid(1), fid(1))), m.Snapshot(ctx), m.Backup(ctx, backup), m.Close()))
	sure(shard.Init(ctx, root+"/a/b"))
	sure(shard.Restore(ctx, backup, root+"/restored"))
	sure(shard.Salvage(ctx, root+"/served", root+"/salvaged"))
	sure(0, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if owner := sure(entry.Info()).Sys().(*syscall.Stat_t); owner.Uid != user || owner.Gid != group {
			t.Errorf("%s belongs to %d:%d", path, owner.Uid, owner.Gid)
		}
		return err
	}))
}
