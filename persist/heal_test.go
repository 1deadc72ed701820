package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// The files of a map that newPatient has made.
const (
	itsSnapshot = "/data/snapshot-0000000003"
	sealedLog   = "/data/log-0000000003/00000000000000000001"
	currentLog  = "/data/log-0000000004/00000000000000000001"
	spareLog    = "/data/log-0000000005/00000000000000000001"
)

func newPatient(t *testing.T, options shard.Options) *life {
	l := &life{machine: newMachine(t), options: options}
	t.Cleanup(func() { _ = l.close() })
	sure(0, errors.Join(l.open(), batch(1, 6)(l), snapshot(l), batch(2, 70)(l), batch(3, 70)(l), add(1, 1)(l)))
	l.awaitSpare(t, 5)
	return l
}

// A mishap befalls the files of a running map.
type mishap struct {
	name   string
	do     func(root string)
	hidden bool // only reading the file shows it
	heavy  bool // it is simulated also in short runs
}

func remove(path string) func(string) {
	return func(root string) { sure(0, os.RemoveAll(root+path)) }
}

func flip(path string, offset int64) func(string) {
	return func(root string) {
		file, b := sure(os.OpenFile(root+path, os.O_RDWR, 0)), []byte{0}
		sure(file.ReadAt(b, offset))
		sure(file.WriteAt([]byte{b[0] ^ 1}, offset))
		sure(0, file.Close())
	}
}

func cutShort(path string) func(string) {
	return func(root string) { sure(0, os.Truncate(root+path, 100)) }
}

func replaceByPart(path string) func(string) {
	return func(root string) {
		sure(0, os.WriteFile(root+"/part", sure(os.ReadFile(root + path))[:100], 0o600))
		sure(0, os.Rename(root+"/part", root+path))
	}
}

var mishaps = []mishap{
	{name: "the snapshot is removed", do: remove(itsSnapshot)},
	{name: "the snapshot is cut short", do: cutShort(itsSnapshot)},
	{name: "the snapshot is replaced", do: replaceByPart(itsSnapshot)},
	{name: "a sealed log is removed", do: remove(filepath.Dir(sealedLog))},
	{name: "the current log is removed", do: remove(filepath.Dir(currentLog)), heavy: true},
	{name: "the current log's file is removed", do: remove(currentLog)},
	{name: "the spare log's file is removed", do: remove(spareLog)},
	{name: "every file is removed", do: func(root string) {
		for _, path := range sure(filepath.Glob(root + "/data/*")) {
			sure(0, os.RemoveAll(path))
		}
	}},
	{name: "a byte of the snapshot flips", do: flip(itsSnapshot, 200), hidden: true, heavy: true},
	{name: "a byte of a sealed log flips", do: flip(sealedLog, 200), hidden: true},
	{name: "a byte of the current log flips", do: flip(currentLog, 200), hidden: true},
	{name: "a byte of the spare log flips", do: flip(spareLog, 20), hidden: true},
}

func (m *machine) crashesNow(mixes int) []tree {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.crashes(rand.New(rand.NewPCG(5, 5)), mixes)
}

// requireDurable requires that a power cut now would lose nothing.
func (l *life) requireDurable(t *testing.T) {
	t.Helper()
	for _, left := range l.crashesNow(1) {
		if err := checkRecovery(t.TempDir(), left, contents(l.Map)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestFilesHealByThemselves(t *testing.T) {
	useMachines(t)
	for _, m := range mishaps {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			log := new(bytes.Buffer)
			options := shard.Options{Logger: slog.New(slog.NewTextHandler(log, nil))}
			if m.hidden {
				options.ScrubInterval = 200e6
			}
			l := newPatient(t, options)
			l.meddle(func() { m.do(l.root) })
			eventually(t, "it has healed", func() bool { return l.stat("heals") == 1 && l.stat("damaged") == 0 })
			sure(0, add(7, 7)(l))
			l.requireDurable(t)
			sure(0, l.close())
			if !strings.Contains(log.String(), "lost or damaged") || !strings.Contains(log.String(), "healed") {
				t.Errorf("the log says only:\n%s", log)
			}
		})
	}
}

func TestAStopHealsWhatWasJustLost(t *testing.T) {
	useMachines(t)
	for _, m := range slices.DeleteFunc(slices.Clone(mishaps), func(m mishap) bool { return m.hidden }) {
		l := newPatient(t, shard.Options{})
		want := contents(l.Map)
		l.meddle(func() { m.do(l.root) })
		if err := errors.Join(l.close(), checkRecovery(t.TempDir(), l.crashesNow(0)[0], want)); err != nil {
			t.Errorf("%s: %v", m.name, err)
		}
	}
}

func TestNoWriteIsAcknowledgedIntoALogThatIsOutOfPlace(t *testing.T) {
	useMachines(t)
	for name, do := range map[string]func(string){"removed": remove(currentLog), "cut": cutShort(currentLog), "replaced": replaceByPart(currentLog)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newPatient(t, shard.Options{})
			l.setHook(func(op operation, run func() error) error {
				if op.name == "write" && op.path == currentLog && op.nth == 3 {
					do(l.root) // too late for anything but the write's own check
				}
				return run()
			})
			if err := add(7, 7)(l); !errors.Is(err, proto.ErrStorage) {
				t.Fatalf("the write returned %v", err)
			}
			eventually(t, "writes resume", func() bool { return add(7, 7)(l) == nil })
			l.requireDurable(t)
		})
	}
}

func TestALostSpareIsNeverUsed(t *testing.T) {
	useMachines(t)
	l := newPatient(t, shard.Options{})
	l.meddle(func() { remove(filepath.Dir(spareLog))(l.root) })
	sure(0, batch(4, 70)(l))
	l.requireDurable(t)
}

func TestADirectoryThatIsNotOursIsLeftAlone(t *testing.T) {
	useMachines(t)
	other := newPatient(t, shard.Options{})
	sure(0, other.close())
	strangers := readTree(other.root + "/data")
	for name, do := range map[string]func(data string){
		"removed":  func(data string) { sure(0, os.RemoveAll(data)) },
		"replaced": func(data string) { sure(0, os.Rename(data, data+".old")); strangers.writeTo(data) },
		"refilled": func(data string) {
			for _, path := range sure(filepath.Glob(data + "/*")) {
				sure(0, os.RemoveAll(path))
			}
			sure(0, os.CopyFS(data, os.DirFS(other.root+"/data")))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newPatient(t, shard.Options{})
			want := contents(l.Map)
			var before tree
			l.meddle(func() { do(l.root + "/data"); before = readTree(l.root) })
			eventually(t, "it is noticed without a write", func() bool { return l.stat("storage_failed") == 1 && l.stat("damaged") == 1 })
			for _, err := range []error{add(7, 7)(l), snapshot(l), errOf(l.Scrub(ctx))} {
				if !errors.Is(err, proto.ErrStorage) || !strings.Contains(err.Error(), "no longer the directory that was opened") {
					t.Errorf("got %v", err)
				}
			}
			if sure(0, l.Backup(ctx, io.Discard)); contents(l.Map) != want {
				t.Error("reads have changed")
			}
			if err := l.close(); !errors.Is(err, shard.ErrLost) || !readTree(l.root).equal(before) {
				t.Errorf("the stop returned %v, or files have changed", err)
			}
		})
	}
}

func TestADirectoryThatIsMovedBackTakesWritesAgain(t *testing.T) {
	useMachines(t)
	l := newPatient(t, shard.Options{})
	l.meddle(func() { sure(0, os.Rename(l.root+"/data", l.root+"/away")) })
	if err := add(7, 7)(l); !errors.Is(err, proto.ErrStorage) {
		t.Fatalf("the write returned %v", err)
	}
	l.meddle(func() { sure(0, os.Rename(l.root+"/away", l.root+"/data")) })
	eventually(t, "writes resume", func() bool { return add(8, 8)(l) == nil })
	l.requireDurable(t)
}

func TestWritesAreRefusedWhileHealingFails(t *testing.T) {
	useMachines(t)
	l := newPatient(t, shard.Options{})
	l.setHook(func(op operation, run func() error) error {
		if op.name == "write" && strings.Contains(op.path, "snapshot-") {
			return errors.New("no room")
		}
		return run()
	})
	l.meddle(func() { flip(itsSnapshot, 200)(l.root) })
	for range 3 {
		if err := errOf(l.Scrub(ctx)); !errors.Is(err, proto.ErrStorage) || !errors.Is(add(7, 7)(l), proto.ErrStorage) {
			t.Fatalf("the scrub returned %v, or a write was taken", err)
		}
	}
	if logs := sure(filepath.Glob(l.root + "/data/log-*[0-9]")); len(logs) > 4 || l.stat("scrub_failures") != 3 {
		t.Errorf("the attempts went uncounted, or piled up %q", logs)
	}
	if err := l.close(); !errors.Is(err, shard.ErrLost) {
		t.Errorf("the stop returned %v", err)
	}
}

// checkNeverStale is for files that were damaged: they may be refused.
func checkNeverStale(scratch string, files tree, want string) error {
	files.writeTo(scratch)
	m, err := shard.Open(ctx, scratch+"/data", shard.Options{NoCreate: true})
	if _, refused := errors.AsType[*shard.CorruptError](err); refused || errors.Is(err, shard.ErrNoMap) {
		return nil
	} else if err != nil {
		return err
	}
	defer m.Close()
	if got := contents(m); got != want {
		return fmt.Errorf("recovered %s, want %s", got, want)
	}
	return nil
}

func TestHealingSurvivesPowerCutsAndFailedOperations(t *testing.T) {
	useMachines(t)
	for _, m := range mishaps {
		t.Run(m.name, func(t *testing.T) {
			l, random, scratch := newPatient(t, shard.Options{}), rand.New(rand.NewPCG(6, 6)), t.TempDir()
			want := contents(l.Map)
			var cuts []tree
			var operations []operation
			l.meddle(func() {
				m.do(l.root)
				clear(l.seen)
				l.hook = func(op operation, run func() error) error {
					err := run()
					operations = append(operations, op)
					for _, left := range l.crashes(random, 2) {
						if !slices.ContainsFunc(cuts, left.equal) {
							cuts = append(cuts, left)
						}
					}
					return err
				}
			})
			outcome := sure(l.Scrub(ctx))
			if l.setHook(nil); m.hidden && outcome != proto.Healed || sure(l.Scrub(ctx)) != proto.Clean || l.stat("heals") != 1 {
				t.Fatalf("the first scrub said %v, and %d heals are counted", outcome, l.stat("heals"))
			}
			l.requireDurable(t)
			for _, left := range cuts {
				if err := checkNeverStale(scratch, left, want); err != nil {
					t.Fatal(err)
				}
			}
			if m.heavy || longTests {
				failEach(t, operations, m.healWithFault)
			}
		})
	}
}

func (m mishap) healWithFault(t *testing.T, target operation, f fault) bool {
	l := newPatient(t, shard.Options{})
	s := l.strike(target, f)
	l.meddle(func() { m.do(l.root); clear(l.seen) })
	err := errOf(l.Scrub(ctx))
	if s.failing.Store(false); err != nil && !errors.Is(err, proto.ErrStorage) {
		t.Fatalf("the fault came out as: %v", err)
	}
	for _, left := range l.crashesNow(0) {
		if err := checkNeverStale(t.TempDir(), left, contents(l.Map)); err != nil {
			t.Fatal(err)
		}
	}
	eventually(t, "it has healed and takes writes", func() bool {
		s.failing.Store(false)
		return errOf(l.Scrub(ctx)) == nil && add(7, 7)(l) == nil
	})
	l.setHook(nil)
	l.requireDurable(t)
	return s.struck.Load()
}
