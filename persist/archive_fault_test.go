package persist_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/auxdb/shard"
)

// archiveScript takes an archive through all that is done to its files. With no
// history kept, each snapshot of the map replaces the archive's.
var archiveScript = []func(*life) error{
	(*life).open,
	batch(1, 6),
	func(l *life) error { return errors.Join(snapshot(l), batch(2, 70)(l)) },
	func(l *life) error { // a gap
		defer l.unplug()()
		return errors.Join(add(1, 1)(l), snapshot(l))
	},
	func(l *life) error { return errors.Join(add(2, 2)(l), l.close(), l.open()) },
}

// checkArchive requires that files hold a whole archive of one of the allowed
// contents. "" allows one that has not begun.
func checkArchive(scratch string, files tree, allowed ...string) error {
	files.writeTo(scratch)
	got, _, err := restored(scratch+"/restored", scratch+"/archive", time.Time{})
	if errors.Is(err, shard.ErrNoMap) && slices.Contains(allowed, "") {
		return nil
	} else if err != nil {
		return err
	} else if !slices.Contains(allowed, got) {
		return fmt.Errorf("the archive restores %s, want one of %q", got, allowed)
	}
	return sure(shard.Check(ctx, scratch+"/archive")).Damage()
}

// checkRestart requires that the map starts on files, and that its archive goes on.
func checkRestart(scratch string, files tree) error {
	files.writeTo(scratch)
	l := &life{machine: &machine{root: scratch}, options: shard.Options{Archive: scratch + "/archive"}}
	if err := l.open(); err != nil {
		return err
	}
	sure(0, add(99, 99)(l))
	want := contents(l.Map)
	return errors.Join(l.close(), checkArchive(scratch, readTree(scratch), want))
}

// runArchiveScript calls after when the archive has caught up with each step.
func runArchiveScript(t *testing.T, l *life, after func()) {
	for _, step := range archiveScript {
		if err := step(l); err != nil {
			t.Fatalf("the map noticed the archive's fault: %v", err)
		}
		after()
	}
}

func TestAnArchiveSurvivesPowerCutsAndFailedOperations(t *testing.T) {
	useMachines(t)
	type cut struct {
		after operation
		step  int
		left  tree
	}
	var cuts []cut
	var operations []operation
	var step atomic.Int64
	l, random, states := newArchived(t, time.Nanosecond), rand.New(rand.NewPCG(7, 7)), []string{""}
	l.setHook(func(op operation, run func() error) error {
		err := run()
		looks := op.name == "stat" || op.name == "read" || op.name == "list" || op.name == "open" && strings.HasSuffix(op.path, "catalog")
		if strings.HasPrefix(op.path, "/archive") && (!looks || op.nth == 1) { // it looks about in every round
			operations = append(operations, op)
		}
		if looks {
			return err
		}
		for _, left := range l.crashes(random, 2) {
			if now := int(step.Load()); !slices.ContainsFunc(cuts, func(c cut) bool { return c.step == now && c.left.equal(left) }) {
				cuts = append(cuts, cut{op, now, left})
			}
		}
		return err
	})
	runArchiveScript(t, l, func() {
		l.awaitArchive(t)
		states = append(states, contents(l.Map))
		step.Add(1)
	})
	l.setHook(nil)
	sure(0, l.close())
	t.Logf("%d operations, %d states of the disks", len(operations), len(cuts))
	states, scratch := append(states, states[len(states)-1]), t.TempDir()
	for _, c := range sample(cuts) {
		if err := errors.Join(checkArchive(scratch, c.left, states[c.step], states[c.step+1]), checkRestart(scratch, c.left)); err != nil {
			t.Fatalf("power cut in step %d, after %v: %v", c.step, c.after, err)
		}
	}
	if !longTests {
		operations = slices.DeleteFunc(operations, func(op operation) bool { return op.name != "sync" && op.name != "rename" })
	}
	failEach(t, operations, func(t *testing.T, target operation, f fault) bool { return archiveWithFault(t, states, target, f) })
}

func archiveWithFault(t *testing.T, states []string, target operation, f fault) bool {
	l, scratch, step := newArchived(t, time.Nanosecond), t.TempDir(), 0
	s := l.strike(target, f)
	struck := l.hook
	l.setHook(func(op operation, run func() error) error {
		if !strings.HasPrefix(op.path, "/archive") {
			return run()
		}
		return struck(op, run)
	})
	checkCrashes := func(allowed ...string) {
		for _, left := range l.crashesNow(1) {
			if err := checkArchive(scratch, left, allowed...); err != nil {
				t.Fatalf("power cut in step %d: %v", step, err)
			}
		}
	}
	runArchiveScript(t, l, func() {
		eventually(t, "the archive has caught up", func() bool {
			if s.failing.Load() && l.stat("archive_failed") == 1 {
				checkCrashes(states[step], states[step+1])
				s.failing.Store(false)
			}
			return l.stat("archive_lag_micros") == 0
		})
		if step++; s.struck.Load() {
			checkCrashes(states[step])
		}
	})
	return s.struck.Load()
}
