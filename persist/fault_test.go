package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// A rehearsal is a run of the script without faults.
type rehearsal struct {
	operations []operation
	states     []string // before each step, and after the last
}

// rehearse calls after once each operation has run, with the step under way.
func rehearse(t *testing.T, after func(m *machine, op operation, step int)) rehearsal {
	var r rehearsal
	var current atomic.Int64
	l := &life{machine: newMachine(t)}
	l.setHook(func(op operation, run func() error) error {
		r.operations = append(r.operations, op)
		defer after(l.machine, op, int(current.Load()))
		return run()
	})
	var state string
	for i, step := range script {
		current.Store(int64(i))
		if err := step.do(l); err != nil {
			t.Fatalf("%s: %v", step.name, err)
		}
		if l.Map != nil {
			state = contents(l.Map)
		}
		r.states = append(r.states, state)
	}
	current.Store(int64(len(script)))
	sure(0, l.close())
	r.states = slices.Concat(r.states[:1], r.states, []string{state})
	return r
}

// checkRecovery requires that files open unaided with one of the allowed
// contents, take a write, and are whole and tidy afterwards.
func checkRecovery(scratch string, files tree, allowed ...string) error {
	files.writeTo(scratch)
	dir := filepath.Join(scratch, "data")
	m, err := shard.Open(ctx, dir, shard.Options{})
	if err != nil {
		return err
	}
	got := contents(m)
	if err := errors.Join(errOf(m.Add(ctx, 99, proto.Fid{}, proto.Fid{})), m.Close()); err != nil {
		return err
	}
	if !slices.Contains(allowed, got) {
		return fmt.Errorf("recovered %s, want one of %q", got, allowed)
	}
	return errors.Join(sure(shard.Check(ctx, dir)).Damage(), checkTidy(dir))
}

func checkTidy(dir string) error {
	if litter := sure(filepath.Glob(dir + "/*.tmp")); len(litter) > 0 {
		return fmt.Errorf("litter: %q", litter)
	}
	return nil
}

func TestAPowerCutAfterAnyOperationLosesNothing(t *testing.T) {
	useMachines(t)
	type cut struct {
		after operation
		step  int
		left  tree
	}
	var cuts []cut
	random := rand.New(rand.NewPCG(1, 1))
	r := rehearse(t, func(m *machine, op operation, step int) {
		for _, left := range m.crashes(random, 8) {
			repeats := func(c cut) bool { return c.step == step && c.left.equal(left) }
			if !slices.ContainsFunc(cuts, repeats) {
				cuts = append(cuts, cut{op, step, left})
			}
		}
	})
	t.Logf("%d operations, %d states of the disk", len(r.operations), len(cuts))
	scratch := t.TempDir()
	for _, c := range cuts {
		if err := checkRecovery(scratch, c.left, r.states[c.step], r.states[c.step+1]); err != nil {
			t.Fatalf("power cut in step %d, after %v: %v", c.step, c.after, err)
		}
	}
}

// What a recovery serves must last, though the killed process never synced it,
// and though the disk is too full for a new log.
func TestWhatIsServedAfterAKillSurvivesAPowerCut(t *testing.T) {
	useMachines(t)
	r, scratch := rehearse(t, func(*machine, operation, int) {}), t.TempDir()
	for _, last := range r.operations {
		if last.name != "sync" {
			continue
		}
		l := &life{machine: newMachine(t)}
		dead := false
		l.setHook(func(op operation, run func() error) error {
			if dead = dead || op == last; dead {
				return syscall.ESRCH
			}
			return run()
		})
		i := slices.IndexFunc(script, func(s step) bool { return s.do(l) != nil })
		if _ = l.close(); i <= 0 {
			continue // there was no map yet, or no step left to fail
		}
		l.setHook(func(op operation, run func() error) error {
			if op.name == "create" || op.name == "truncate" {
				return syscall.ENOSPC
			}
			return run()
		})
		sure(0, l.open())
		served := contents(l.Map)
		if _ = l.close(); served != r.states[i] && served != r.states[i+1] {
			t.Fatalf("killed before %v, it served %s", last, served)
		}
		for _, left := range l.crashes(rand.New(rand.NewPCG(4, 4)), 1) {
			if err := checkRecovery(scratch, left, served); err != nil {
				t.Fatalf("killed before %v: %v", last, err)
			}
		}
	}
}

// A fault is a way for an operation to fail.
type fault struct {
	name    string
	ran     bool // it took effect all the same
	lasting bool // so do all that follow, until the step has failed
}

func TestAnyOperationMayFail(t *testing.T) {
	useMachines(t)
	r := rehearse(t, func(*machine, operation, int) {})
	var runs errgroup.Group
	runs.SetLimit(24) // most of a run is the wait for writes to resume
	var struck atomic.Int64
	faults := []fault{{name: "fails"}, {name: "runs but fails", ran: true}, {name: "starts a failure of everything", lasting: true}}
	for _, target := range r.operations {
		for _, f := range faults {
			runs.Go(func() error {
				t.Run(fmt.Sprint(target, " ", f.name), func(t *testing.T) {
					if runWithFault(t, r.states, target, f) {
						struck.Add(1)
					}
				})
				return nil
			})
		}
	}
	sure(0, runs.Wait())
	// Logs are made ahead in the background, so runs differ a little.
	if t.Logf("%d faults in %d operations", struck.Load(), len(r.operations)); int(struck.Load()) < len(faults)*len(r.operations)*9/10 {
		t.Error("too few of the faults struck")
	}
}

func runWithFault(t *testing.T, states []string, target operation, f fault) bool {
	l, scratch, random := &life{machine: newMachine(t)}, t.TempDir(), rand.New(rand.NewPCG(2, 2))
	defer l.close()
	var struck, failing atomic.Bool
	l.setHook(func(op operation, run func() error) error {
		if op == target {
			struck.Store(true)
			failing.Store(f.lasting)
		} else if !failing.Load() {
			return run()
		}
		if f.ran {
			_ = run()
		} else if op.name == "sync" && op == target {
			l.dropUnsynced(op)
		}
		return &os.PathError{Op: op.name, Path: op.path, Err: syscall.EIO}
	})
	checkCrashes := func(when string, allowed ...string) {
		l.mu.Lock()
		crashes := l.crashes(random, 1)
		l.mu.Unlock()
		for _, left := range crashes {
			if err := checkRecovery(scratch, left, allowed...); err != nil {
				t.Fatalf("power cut %s: %v", when, err)
			}
		}
	}
	for i, step := range script {
		err := step.do(l)
		if failing.Store(false); err != nil {
			checkRefusal(t, l, err, states[i])
			checkCrashes("after "+step.name+" failed", states[i], states[i+1])
		}
		for deadline := time.Now().Add(time.Minute); err != nil; err = step.do(l) {
			if checkRefusal(t, l, err, states[i]); time.Now().After(deadline) {
				t.Fatalf("%s never worked again: %v", step.name, err)
			}
			time.Sleep(100 * time.Millisecond)
		}
		if l.Map != nil && contents(l.Map) != states[i+1] {
			t.Fatalf("after %s the map holds %s, want %s", step.name, contents(l.Map), states[i+1])
		}
		if struck.Load() && states[i] != states[i+1] {
			checkCrashes("after "+step.name, states[i+1]) // the first write since the fault
			break
		}
	}
	_ = l.close()
	return struck.Load()
}

// checkRefusal requires an I/O error to be called one, and reads to go on.
func checkRefusal(t *testing.T, l *life, err error, state string) {
	_, corrupt := errors.AsType[*shard.CorruptError](err)
	if corrupt || !errors.Is(err, syscall.EIO) || l.Map != nil && !errors.Is(err, proto.ErrStorage) {
		t.Fatalf("the fault came out as: %v", err)
	}
	if l.Map != nil && contents(l.Map) != state {
		t.Fatalf("after a refused write the map holds %s, want %s", contents(l.Map), state)
	}
}

func TestAFailedSnapshotLeavesNoLitter(t *testing.T) {
	useMachines(t)
	for _, name := range []string{"write", "sync"} {
		l := &life{machine: newMachine(t)}
		sure(0, l.open())
		l.setHook(func(op operation, run func() error) error {
			if op.name == name && strings.Contains(op.path, "snapshot-") {
				return syscall.ENOSPC
			}
			return run()
		})
		if err := l.Snapshot(ctx); !errors.Is(err, proto.ErrStorage) || sure(l.Stats(ctx))["snapshot_failures"] != 1 {
			t.Errorf("got %v", err)
		}
		if err := errors.Join(add(1, 1)(l), l.close(), checkTidy(l.root+"/data")); err != nil {
			t.Error(err)
		}
	}
}

func TestADiskThatRefusesWritesStillServesReads(t *testing.T) {
	useMachines(t)
	for refusal, stop := range map[syscall.Errno]func(*life) error{syscall.EIO: (*life).close, syscall.ENOSPC: (*life).kill} {
		l := &life{machine: newMachine(t)}
		sure(0, l.open())
		sure(0, add(1, 1)(l))
		want, dirty := contents(l.Map), false
		sure(0, stop(l))
		l.setHook(func(op operation, run func() error) error {
			if dirty = dirty || op.name == "write"; op.name == "sync" && (dirty || refusal == syscall.EIO) {
				return refusal
			}
			return run()
		})
		if err := l.open(); err != nil || contents(l.Map) != want || !errors.Is(add(2, 2)(l), proto.ErrStorage) {
			t.Fatalf("with %v: %v", refusal, err)
		}
		_ = l.close()
	}
}

func TestARestoreIsWholeOrAbsentAfterAPowerCut(t *testing.T) {
	useMachines(t)
	l := &life{machine: newMachine(t)}
	sure(0, l.open())
	empty, backup := contents(l.Map), new(bytes.Buffer)
	sure(0, errors.Join(batch(1, 100)(l), l.Backup(ctx, backup)))
	whole := contents(l.Map)
	sure(0, l.close())

	m, random := newMachine(t), rand.New(rand.NewPCG(3, 3))
	var cuts []tree
	m.setHook(func(_ operation, run func() error) error {
		defer func() { cuts = append(cuts, m.crashes(random, 1)...) }()
		return run()
	})
	sure(shard.Restore(ctx, bytes.NewReader(backup.Bytes()), m.root+"/data"))
	scratch := t.TempDir()
	for i, left := range cuts {
		if err := checkRecovery(scratch, left, empty, whole); err != nil {
			t.Fatal(err)
		}
		// Running it again either works or finds it done, as it must at the end.
		left.writeTo(scratch)
		if _, err := shard.Restore(ctx, bytes.NewReader(backup.Bytes()), scratch+"/data"); !errors.Is(err, shard.ErrNotEmpty) && (err != nil || i >= len(cuts)-3) {
			t.Fatalf("restoring again after cut %d of %d: %v", i, len(cuts), err)
		}
		if err := checkRecovery(scratch, readTree(scratch), whole); err != nil {
			t.Fatal(err)
		}
	}
}
