package persist_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// A fault is a way for an operation to fail.
type fault struct {
	name    string
	ran     bool // it took effect all the same
	lasting bool // so do all that follow, until the step has failed
}

var faults = []fault{{name: "fails"}, {name: "runs but fails", ran: true}, {name: "starts a failure of everything", lasting: true}}

// A strike is a fault that waits for its operation.
type strike struct{ struck, failing atomic.Bool }

func (m *machine) strike(target operation, f fault) *strike {
	s := new(strike)
	m.setHook(func(op operation, run func() error) error {
		if op == target {
			s.struck.Store(true)
			s.failing.Store(f.lasting)
		} else if !s.failing.Load() {
			return run()
		}
		if f.ran {
			_ = run()
		} else if op.name == "sync" && op == target {
			m.dropUnsynced(op)
		}
		return &os.PathError{Op: op.name, Path: op.path, Err: syscall.EIO}
	})
	return s
}

var longTests = os.Getenv("AUXDB_LONG_TESTS") == "1"

// sample returns all cases in a long run, and else an even spread of them.
func sample[T any](cases []T) (chosen []T) {
	const stride, fewest = 5, 20
	if longTests || len(cases) <= fewest {
		return cases
	}
	for i := 0; i < len(cases); i += stride {
		chosen = append(chosen, cases[i])
	}
	return chosen
}

// failEach calls run, which reports whether the fault struck, with each fault in
// each operation. Short runs take a sample, and let the faults take turns.
func failEach(t *testing.T, operations []operation, run func(*testing.T, operation, fault) bool) {
	var runs errgroup.Group
	runs.SetLimit(24) // most of a run is the wait for writes to resume
	var struck atomic.Int64
	tried := 0
	for i, target := range sample(operations) {
		for j, f := range faults {
			if !longTests && j != i%len(faults) {
				continue
			}
			tried++
			runs.Go(func() error {
				t.Run(fmt.Sprint(target, " ", f.name), func(t *testing.T) {
					if run(t, target, f) {
						struck.Add(1)
					}
				})
				return nil
			})
		}
	}
	sure(0, runs.Wait())
	// Some work is done in the background, so runs differ a little.
	if t.Logf("%d faults in %d operations", struck.Load(), len(operations)); int(struck.Load()) < tried*9/10 {
		t.Error("too few of the faults struck")
	}
}

func TestAnyOperationMayFail(t *testing.T) {
	useMachines(t)
	r := rehearse(t, func(*machine, operation, int) {})
	failEach(t, r.operations, func(t *testing.T, target operation, f fault) bool { return runWithFault(t, r.states, target, f) })
}

func runWithFault(t *testing.T, states []string, target operation, f fault) bool {
	l, scratch, random := &life{machine: newMachine(t)}, t.TempDir(), rand.New(rand.NewPCG(2, 2))
	defer l.close()
	s := l.strike(target, f)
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
		if s.failing.Store(false); err != nil {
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
		if s.struck.Load() && states[i] != states[i+1] {
			checkCrashes("after "+step.name, states[i+1]) // the first write since the fault
			break
		}
	}
	_ = l.close()
	return s.struck.Load()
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

func TestASlowSyncIsLogged(t *testing.T) {
	useMachines(t)
	l, log := &life{machine: newMachine(t)}, new(bytes.Buffer)
	l.Map = sure(shard.Open(ctx, l.root, shard.Options{Logger: slog.New(slog.NewTextHandler(log, nil))}))
	l.setHook(func(op operation, run func() error) error {
		if op.name == "sync" && op.nth == 1 && strings.HasPrefix(op.path, "/log-0000000002/") {
			time.Sleep(time.Second)
		}
		return run()
	})
	if sure(0, errors.Join(add(1, 1)(l), l.close())); !strings.Contains(log.String(), "slow sync") {
		t.Errorf("the log says only:\n%s", log)
	}
}

// A daemon that is stopping must not work through a queue that nobody waits for.
func TestAWriteThatIsAbandonedBehindASyncIsNotLogged(t *testing.T) {
	useMachines(t)
	l := &life{machine: newMachine(t)}
	sure(0, l.open())
	defer l.close()
	syncing, release := make(chan struct{}), make(chan struct{})
	l.setHook(func(op operation, run func() error) error {
		if op.name == "sync" && op.nth == 1 && strings.Contains(op.path, "/log-0000000002/") {
			close(syncing)
			<-release
		}
		return run()
	})
	var first errgroup.Group
	first.Go(func() error { return add(1, 1)(l) })
	<-syncing
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	_, err := l.Add(brief, 2, proto.Fid{}, proto.Fid{})
	close(release)
	sure(0, errors.Join(first.Wait(), add(1, 2)(l)))
	if !errors.Is(err, context.DeadlineExceeded) || errOf(l.Get(ctx, 2, proto.Fid{})) == nil {
		t.Errorf("the write returned %v, and was logged", err)
	}
}

func TestBackupsAndStatsGoOnWhileASyncHangs(t *testing.T) {
	useMachines(t)
	l := &life{machine: newMachine(t)}
	sure(0, errors.Join(l.open(), batch(1, 6)(l)))
	defer l.close()
	syncing, release := make(chan struct{}), make(chan struct{})
	l.setHook(func(op operation, run func() error) error {
		if op.name == "sync" && op.nth == 2 && strings.Contains(op.path, "/log-0000000002/") {
			close(syncing)
			<-release
		}
		return run()
	})
	var stuck errgroup.Group
	stuck.Go(func() error { return add(9, 9)(l) })
	<-syncing
	backup := new(bytes.Buffer)
	sure(0, l.Backup(ctx, backup))
	eventually(t, "the stuck sync shows", func() bool { return l.stat("sync_running_micros") > 1000 })
	close(release)
	if sure(0, stuck.Wait()); l.stat("sync_running_micros") != 0 {
		t.Error("the sync still seems to run")
	}
	if report := sure(shard.Restore(ctx, backup, t.TempDir())); report.Records != 6 || report.Identity != l.stat("identity") {
		t.Errorf("the backup is %+v", report)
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
