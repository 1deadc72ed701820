package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// newArchived returns a life that is yet to be opened.
func newArchived(t *testing.T, keep time.Duration) *life {
	l := &life{machine: newMachine(t)}
	l.options = shard.Options{Archive: l.root + "/archive", ArchiveKeep: keep}
	l.meddle(func() { sure(0, os.Mkdir(l.options.Archive, 0o700)) })
	t.Cleanup(func() { _ = l.close() })
	return l
}

func newArchivedWithLog(t *testing.T, keep time.Duration) (*life, *lockedBuffer) {
	l, log := newArchived(t, keep), new(lockedBuffer)
	l.options.Logger = slog.New(slog.NewTextHandler(log, nil))
	return l, log
}

func (l *life) awaitArchive(t *testing.T) {
	t.Helper()
	eventually(t, "the archive has caught up", func() bool { return l.stat("archive_lag_micros") == 0 && l.stat("archive_failed") == 0 })
}

// restored returns the contents of the map that an archive gives for a time.
func restored(scratch, archive string, until time.Time) (string, *shard.Report, error) {
	tree{}.writeTo(scratch)
	report, err := shard.RestoreArchive(ctx, archive, scratch, until)
	if err != nil {
		return "", nil, err
	}
	m := sure(shard.Open(ctx, scratch, shard.Options{}))
	defer m.Close()
	return contents(m), report, nil
}

func (l *life) requireArchived(t *testing.T) *shard.Report {
	t.Helper()
	l.awaitArchive(t)
	got, _, err := restored(t.TempDir(), l.options.Archive, time.Time{})
	if want := contents(l.Map); err != nil || got != want {
		t.Fatalf("the archive restores %s, want %s: %v", got, want, err)
	}
	report := sure(shard.Check(ctx, l.options.Archive))
	if report.Damage() != nil || report.Identity != l.stat("identity") {
		t.Fatalf("the archive of map %d is damaged: %v", report.Identity, report.Damage())
	}
	return report
}

func (l *life) unplug() (plug func()) {
	l.unplugged.Store(true)
	return func() { l.unplugged.Store(false) }
}

func TestAnArchiveRestoresEveryMoment(t *testing.T) {
	useMachines(t)
	l, before := newArchived(t, 0), time.Now()
	moments := map[time.Time]string{}
	for _, step := range script {
		if sure(0, step.do(l)); l.Map != nil {
			moments[time.Now()] = contents(l.Map)
		}
	}
	if report := l.requireArchived(t); len(report.Periods) != 1 || !report.Periods[0].To.Equal(report.Time) {
		t.Errorf("the archive covers %v, up to %v", report.Periods, report.Time)
	}
	for until, want := range moments {
		got, report, err := restored(t.TempDir(), l.options.Archive, until)
		if err != nil || got != want || report.Time.After(until) || report.Time.Before(before) {
			t.Fatalf("until %v it restores %s, want %s: %+v, %v", until, got, want, report, err)
		}
		if again, _, err := restored(t.TempDir(), l.options.Archive, report.Time); again != want {
			t.Errorf("the time that it reports restores %s: %v", again, err)
		}
	}
	if _, _, err := restored(t.TempDir(), l.options.Archive, before); !errors.Is(err, shard.ErrNotArchived) {
		t.Errorf("a time before the map: %v", err)
	}
}

func TestAnArchiveCatchesUpAndNeverHidesAGap(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), add(1, 1)(l)))
	l.awaitArchive(t)

	plug := l.unplug()
	sure(0, errors.Join(batch(2, 70)(l), batch(3, 70)(l)))
	eventually(t, "the failure shows", func() bool { return l.stat("archive_failed") == 1 && l.stat("archive_lag_micros") > 0 })
	if err := errOf(l.Scrub(ctx)); !errors.Is(err, proto.ErrStorage) {
		t.Errorf("a scrub of a failing archive: %v", err)
	}
	if plug(); len(l.requireArchived(t).Periods) != 1 {
		t.Error("there is a gap, though the map still had its logs")
	}

	beforeGap := contents(l.Map)
	plug = l.unplug()
	sure(0, add(2, 2)(l))
	inGap := time.Now()
	sure(0, errors.Join(add(3, 3)(l), snapshot(l)))
	if logs := sure(filepath.Glob(l.root + "/data/log-*[0-9]")); len(logs) > 2 {
		t.Errorf("the data directory keeps %q", logs)
	}
	plug()
	periods := l.requireArchived(t).Periods
	if len(periods) != 2 || l.stat("archive_gaps") != 1 || l.stat("archive_failures") != 2 {
		t.Fatalf("the archive covers %v, after %d failures", periods, l.stat("archive_failures"))
	}
	edge := periods[0].To.UTC().Format(time.RFC3339Nano)
	if _, _, err := restored(t.TempDir(), l.options.Archive, inGap); !errors.Is(err, shard.ErrNotArchived) || !strings.Contains(err.Error(), edge) {
		t.Errorf("a time in the gap: %v", err)
	}
	if got, _, err := restored(t.TempDir(), l.options.Archive, sure(time.Parse(time.RFC3339, edge))); got != beforeGap {
		t.Errorf("the time that it advises restores %s: %v", got, err)
	}
}

func TestAMissingArchiveIsNeverCreated(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, l.open())
	for range 2 { // once while it runs, and once at a start
		l.meddle(func() { sure(0, os.RemoveAll(l.options.Archive)) })
		eventually(t, "the failure shows", func() bool { return l.stat("archive_failed") == 1 && l.stat("archive_lag_micros") > 0 })
		sure(0, errors.Join(add(1, 1)(l), snapshot(l), l.close(), l.open()))
		if errOf(os.Stat(l.options.Archive)) == nil {
			t.Fatal("the directory is back")
		}
		sure(0, os.Mkdir(l.options.Archive, 0o700))
		l.requireArchived(t)
	}
}

// A lockedBuffer takes log lines from goroutines that outlive their map.
type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) has(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.text.String(), text)
}

func TestAStopWithAWholeArchiveWarnsOfNothing(t *testing.T) {
	useMachines(t)
	l, log := newArchivedWithLog(t, 0)
	sure(0, errors.Join(l.open(), add(1, 1)(l)))
	l.awaitArchive(t)
	if sure(0, l.close()); log.has("lacks the last writes") {
		t.Error("the stop says that the archive lacks writes")
	}
}

func TestAHungArchiveHoldsUpNothing(t *testing.T) {
	useMachines(t)
	l, log := newArchivedWithLog(t, 0)
	release := l.hang("/archive")
	sure(0, errors.Join(l.open(), add(1, 1)(l), snapshot(l)))
	eventually(t, "the lag is logged", func() bool { return log.has("the archive is behind") })
	if sure(0, l.close()); !log.has("does not answer") || !log.has("lacks the last writes") {
		t.Error("the start or the stop was silent")
	}
	release()
	sure(0, l.open())
	l.requireArchived(t)
}

func TestAnArchiveThatDoesNotMatchIsRefusedAndLeftAlone(t *testing.T) {
	useMachines(t)
	l, backup := newArchived(t, 0), new(bytes.Buffer)
	data, archive := l.root+"/data", l.options.Archive
	sure(0, errors.Join(l.open(), add(1, 1)(l), l.close()))
	stopped := readTree(data)
	sure(0, errors.Join(l.open(), add(2, 2)(l)))
	l.awaitSpare(t, 5)
	running := readTree(data)
	sure(0, errors.Join(add(3, 3)(l), l.Backup(ctx, backup), l.close()))
	latest, archived := readTree(data), readTree(archive)
	overtake := func() { // its sequence numbers are then higher than the archive's
		other := &life{machine: l.machine}
		sure(0, errors.Join(other.open(), add(4, 4)(other), snapshot(other), other.close()))
	}
	for name, prepare := range map[string]func(){
		"nothing":                    func() {},
		"an empty directory":         func() { tree{}.writeTo(data) },
		"a new map":                  func() { sure(shard.Init(ctx, data)) },
		"an old copy":                func() { stopped.writeTo(data) },
		"an old copy that went on":   func() { stopped.writeTo(data); overtake() },
		"a copy from within the run": func() { running.writeTo(data); overtake() },
		"a restored backup":          func() { sure(shard.Restore(ctx, backup, data)) },
		"a restored archive":         func() { sure(shard.RestoreArchive(ctx, archive, data, time.Time{})) },
		"a salvaged map":             func() { from := t.TempDir(); latest.writeTo(from); sure(shard.Salvage(ctx, from, data)) },
	} {
		sure(0, os.RemoveAll(data))
		prepare()
		before := readTree(l.root)
		err := l.open()
		if !errors.Is(err, shard.ErrArchiveMismatch) || !strings.Contains(err.Error(), "auxdb restore") || !strings.Contains(err.Error(), "move its contents away") {
			t.Fatalf("with %s: %v", name, err)
		}
		if !readTree(l.root).equal(before) {
			t.Fatalf("with %s, the refusal changed files", name)
		}
	}

	// The same must be found if the archive, or its catalog, is not there at the start.
	for _, files := range []tree{archived, harm{path: "archive-catalog"}.applyTo(archived)} {
		sure(0, os.RemoveAll(archive))
		stopped.writeTo(data)
		sure(0, errors.Join(l.open(), add(5, 5)(l)))
		l.meddle(func() { files.writeTo(archive + ".new"); sure(0, os.Rename(archive+".new", archive)) })
		eventually(t, "the mismatch shows", func() bool { return l.stat("archive_mismatch") == 1 })
		if sure(0, errors.Join(add(6, 6)(l), snapshot(l), l.close())); !readTree(archive).equal(files) {
			t.Fatal("the archive was written to")
		}
	}
}

func TestACopyThatLacksNoWriteGoesOnWithTheArchive(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), add(1, 1)(l), l.close()))
	copied := readTree(l.root + "/data")
	sure(0, errors.Join(l.open(), l.close()))
	copied.writeTo(l.root + "/data")
	sure(0, errors.Join(l.open(), add(2, 2)(l)))
	l.requireArchived(t)
}

func TestAnArchiveIsNoDataDirectory(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), add(1, 1)(l), l.close()))
	before := readTree(l.root)
	for _, err := range []error{
		errOf(shard.Open(ctx, l.options.Archive, shard.Options{})),
		errOf(shard.Open(ctx, l.root+"/data", shard.Options{Archive: l.root + "/data/"})),
		errOf(shard.Init(ctx, l.options.Archive)),
		errOf(shard.RestoreArchive(ctx, l.root+"/data", l.root+"/new", time.Time{})),
	} {
		if err == nil || !strings.Contains(strings.ReplaceAll(err.Error(), l.root+"/archive", ""), "archive") || !readTree(l.root).equal(before) {
			t.Errorf("got %v, or files have changed", err)
		}
	}
}

func TestAMapInFormat1GetsAnArchive(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, os.CopyFS(l.root+"/data", os.DirFS("../shard/testdata/format1/data")))
	before := time.Now()
	sure(0, l.open())
	if from := l.requireArchived(t).Periods[0].From; from.Before(before) {
		t.Errorf("it claims to know the map as of %v", from)
	}
	sure(0, errors.Join(l.close(), l.open(), add(1, 1)(l)))
	l.requireArchived(t)
}

func TestAnArchiveLetsOldFilesGoButNotWhileTheyAreRead(t *testing.T) {
	useMachines(t)
	l := newArchived(t, time.Nanosecond)
	sure(0, errors.Join(l.open(), add(1, 1)(l)))
	l.awaitArchive(t)
	oldest := l.options.Archive + "/snapshot-0000000001"
	release := l.hang("/archive/log-0000000001/")
	checked := make(chan error)
	go func() { checked <- sure(shard.Check(ctx, l.options.Archive)).Damage() }()
	eventually(t, "the check is under way", func() bool { return l.hanging.Load() > 0 })
	sure(0, errors.Join(snapshot(l), add(2, 2)(l), snapshot(l), add(3, 3)(l)))
	if l.awaitArchive(t); errOf(os.Stat(oldest)) != nil {
		t.Error("the oldest snapshot was taken from its reader")
	}
	release()
	sure(0, <-checked)
	eventually(t, "only the newest files are left", func() bool {
		return fmt.Sprint(sure(filepath.Glob(l.options.Archive+"/*-0*"))) == fmt.Sprintf("[%s/log-0000000004 %[1]s/snapshot-0000000004]", l.options.Archive)
	})
	l.requireArchived(t)
}

func TestDamageToAnArchiveIsFoundAndNeverRestored(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	sure(0, errors.Join(l.open(), add(1, 1)(l), l.close(), l.open(), add(2, 2)(l), l.close()))
	files, dir, to := readTree(l.options.Archive), t.TempDir(), t.TempDir()
	for h := range harmsTo(files) {
		if h.path == "archive-catalog" && h.data == nil || h.data != nil && bytes.Equal(h.data, files[h.path]) {
			continue // the first is then no archive at all
		}
		h.applyTo(files).writeTo(dir)
		_, _, err := restored(to, dir, time.Time{})
		corrupt, refused := errors.AsType[*shard.CorruptError](err)
		if !refused || !strings.HasPrefix(corrupt.Path, filepath.Join(dir, h.path)) || len(readTree(to)) > 0 || sure(shard.Check(ctx, dir)).Damage() == nil {
			t.Fatalf("%s %s: %v", h.path, h.what, err)
		}
	}
	harm{path: "archive-catalog", data: []byte("junk")}.applyTo(files).writeTo(dir)
	if report := sure(shard.Salvage(ctx, dir, to)); report.Records != 2 || len(report.Gaps) > 0 {
		t.Errorf("without the catalog, a salvage finds %+v", report)
	}
}

func TestAScrubMendsTheArchive(t *testing.T) {
	useMachines(t)
	for name, c := range map[string]struct {
		do      func(string)
		hidden  bool // only a scrub finds it
		periods int
	}{
		"the catalog flips":                   {flip("/archive/archive-catalog", 70), false, 1},
		"the catalog is removed":              {remove("/archive/archive-catalog"), false, 1},
		"the snapshot flips":                  {flip("/archive/snapshot-0000000001", 70), true, 1},
		"the snapshot is removed":             {remove("/archive/snapshot-0000000001"), false, 1},
		"a log that the map still has flips":  {flip("/archive/log-0000000003"+segment, 200), true, 1},
		"the last log is cut short":           {cutShort("/archive/log-0000000004" + segment), false, 1},
		"a log that the map has let go flips": {flip("/archive/log-0000000002"+segment, 100), true, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newArchived(t, 0)
			sure(0, l.open())
			l.awaitArchive(t)
			sure(0, errors.Join(batch(1, 6)(l), snapshot(l), batch(2, 70)(l), batch(3, 70)(l)))
			l.awaitArchive(t)
			l.meddle(func() { c.do(l.root) })
			if first, second := sure(l.Scrub(ctx)), sure(l.Scrub(ctx)); c.hidden && first != proto.Healed || second != proto.Clean || l.stat("heals") != 1 {
				t.Errorf("the scrubs said %v and %v, and %d heals are counted", first, second, l.stat("heals"))
			}
			if periods := l.requireArchived(t).Periods; len(periods) != c.periods {
				t.Errorf("the archive covers %v", periods)
			}
		})
	}
}

func TestDamageToTheMapIsHealedAndNotArchived(t *testing.T) {
	useMachines(t)
	l := newArchived(t, 0)
	plug := l.unplug()
	sure(0, errors.Join(l.open(), batch(1, 6)(l)))
	l.meddle(func() { flip("/data/log-0000000002/00000000000000000001", 100)(l.root) })
	plug()
	l.requireArchived(t)
	l.requireDurable(t)
}
