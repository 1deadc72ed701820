package persist_test

import (
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/shard"
)

const segment = "/00000000000000000001"

// failToMend scrubs while the archive has no room for a snapshot, and perhaps a file
// that cannot be read. That leaves it cut back.
func (l *life) failToMend(t *testing.T, unreadable string) {
	l.setHook(func(op operation, run func() error) error {
		if op.name == "write" && strings.HasPrefix(op.path, "/archive/snapshot") {
			return syscall.ENOSPC
		} else if op.name == "read" && op.path == unreadable {
			return syscall.EIO
		}
		return run()
	})
	for range 2 { // the second round comes after any pruning
		if errOf(l.Scrub(ctx)) == nil {
			t.Fatal("the scrub succeeded without room for a snapshot")
		}
	}
}

func TestAnArchiveThatIsCutBackDoesNotPassForTheLatest(t *testing.T) {
	useMachines(t)
	const oldLog = "/archive/log-0000000002" + segment
	for name, do := range map[string]func(string){"flipped": flip(oldLog, 100), "cut short": cutShort(oldLog)} {
		t.Run(name, func(t *testing.T) {
			l := newArchived(t, 0)
			sure(0, l.open())
			l.awaitArchive(t)
			sure(0, errors.Join(batch(1, 6)(l), snapshot(l), batch(2, 70)(l), snapshot(l), batch(3, 70)(l)))
			l.awaitArchive(t)
			l.meddle(func() { do(l.root) })
			l.failToMend(t, "")

			for _, until := range []time.Time{{}, time.Now()} {
				_, _, err := restored(t.TempDir(), l.options.Archive, until)
				if _, refused := errors.AsType[*shard.CorruptError](err); !refused {
					t.Fatalf("a restore until %v: %v", until, err)
				}
				sure(shard.RestoreArchive(ctx, l.options.Archive, t.TempDir(), advisedTime(err)))
			}
			report := sure(shard.Salvage(ctx, l.options.Archive, t.TempDir()))
			if report.Damage() == nil || report.Records != 140 || len(report.Gaps) == 0 {
				t.Errorf("a salvage finds %+v", report)
			}
			l.setHook(nil)
			l.requireArchived(t)
		})
	}
}

func TestASalvageGoesRoundTheNewestSnapshotOfAnArchive(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), batch(1, 60)(l)))
	l.awaitArchive(t)
	plug := l.unplug() // so that it misses a seal, but no write
	sure(0, snapshot(l))
	plug()
	sure(0, add(1, 1)(l))
	l.awaitArchive(t)
	l.meddle(func() { flip("/archive/snapshot-0000000003", 500)(l.root) })
	for _, when := range []string{"before", "after"} {
		if report := sure(shard.Salvage(ctx, l.options.Archive, t.TempDir())); report.Records != 61 || len(report.Lost)+len(report.Gaps) > 0 {
			t.Errorf("%s a failed mend, a salvage finds %+v", when, report)
		}
		l.failToMend(t, "")
	}
}

func TestASalvageThatCannotReadPastACutNamesATimeThatRestores(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, l.open())
	l.awaitArchive(t)
	sure(0, errors.Join(batch(1, 6)(l), snapshot(l), batch(2, 70)(l), snapshot(l), add(1, 1)(l)))
	l.awaitArchive(t)
	l.failToMend(t, "/archive/log-0000000003"+segment)
	err := errOf(shard.Salvage(ctx, l.options.Archive, t.TempDir()))
	if !errors.Is(err, syscall.EIO) {
		t.Fatalf("the salvage returned %v", err)
	}
	if report := sure(shard.RestoreArchive(ctx, l.options.Archive, t.TempDir(), advisedTime(err))); report.Records != 6 {
		t.Errorf("the time that it names restores %+v", report)
	}
}

func advisedTime(err error) time.Time {
	_, advice, _ := strings.Cut(err.Error(), "--until ")
	advice, _, _ = strings.Cut(advice, ",")
	return sure(time.Parse(time.RFC3339, advice))
}

func TestAnUnreadableCatalogIsGoneRoundAndMended(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), batch(1, 6)(l)))
	l.awaitArchive(t)
	sure(0, l.close())
	l.setHook(func(op operation, run func() error) error {
		if op.path == "/archive/archive-catalog" && op.name == "read" {
			return syscall.EIO
		} else if strings.HasPrefix(op.path, "/archive/archive-catalog") && op.name == "rename" {
			l.hook = nil // the new file has other sectors
		}
		return run()
	})
	if report := sure(shard.Salvage(ctx, l.options.Archive, t.TempDir())); report.Records != 6 || report.Damage() == nil {
		t.Errorf("a salvage finds %+v", report)
	}
	sure(0, errors.Join(l.open(), add(1, 1)(l)))
	if l.requireArchived(t); l.stat("heals") != 1 {
		t.Errorf("%d heals are counted", l.stat("heals"))
	}
}

func TestAnArchiveThatIsEmptiedCountsAGap(t *testing.T) {
	useMachines(t)
	l, log := newArchivedWithLog(t, 0)
	sure(0, errors.Join(l.open(), batch(1, 6)(l)))
	l.awaitArchive(t)
	l.meddle(func() { tree{}.writeTo(l.options.Archive) })
	sure(0, add(1, 1)(l))
	if l.requireArchived(t); l.stat("archive_gaps") != 1 || !log.has("it was emptied") {
		t.Errorf("%d gaps are counted, and the log says:\n%s", l.stat("archive_gaps"), &log.text)
	}
}

func TestAnArchiveTooSlowForAnySnapshotSaysSo(t *testing.T) {
	var slow atomic.Bool
	intercept := disk.Interceptor(func(name, path string, run func() error) error {
		if slow.Load() && name == "write" && strings.Contains(path, "/archive/snapshot") {
			time.Sleep(40 * time.Millisecond)
		}
		return run()
	})
	disk.Intercept.Store(&intercept)
	t.Cleanup(func() { disk.Intercept.Store(nil) })
	l, log := newArchivedWithLog(t, time.Nanosecond)
	sure(0, errors.Join(l.open(), batch(1, 60_000)(l), batch(2, 60_000)(l)))
	l.awaitArchive(t)
	slow.Store(true)
	eventually(t, "it says so", func() bool { return snapshot(l) == nil && log.has("too slow") })
	if slow.Store(false); l.stat("archive_failures") == 0 {
		t.Error("no failure is counted")
	}
	l.awaitArchive(t)
}
