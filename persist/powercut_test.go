package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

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
