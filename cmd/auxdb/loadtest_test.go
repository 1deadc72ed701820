package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/auxdb/loadtest"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A runningLoadtest would go on for longer than any test waits.
type runningLoadtest struct {
	*exec.Cmd
	temp   string
	stderr lockedBuffer
}

func startLoadtest(t *testing.T, args ...string) *runningLoadtest {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	l := &runningLoadtest{temp: shortTempDir(t)}
	l.Cmd = exec.CommandContext(ctx, binary, append([]string{"loadtest", "--duration", (2 * patience).String(), "--containers", "2"}, args...)...)
	l.Env, l.Stderr = append(os.Environ(), "TMPDIR="+l.temp), &l.stderr
	l.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // like a shell's job
	must(t, l.Start())
	t.Cleanup(func() {
		cancel()
		_ = l.Wait() // the test has usually waited already
	})
	return l
}

func (l *runningLoadtest) requireEnd(t *testing.T, status int, message string) {
	t.Helper()
	if _ = l.Wait(); l.ProcessState.ExitCode() != status || !strings.Contains(l.stderr.String(), message) {
		t.Fatalf("got %v and %q, want status %d and %q", l.ProcessState, l.stderr.String(), status, message)
	}
}

// awaitOwnDaemon returns the socket of the load test's daemon, once that has records.
func (l *runningLoadtest) awaitOwnDaemon(t *testing.T) (socket string) {
	eventually(t, "the load test writes", func() bool {
		sockets, _ := filepath.Glob(filepath.Join(l.temp, "*", "*", "sock"))
		if len(sockets) == 0 {
			return false
		}
		socket = sockets[0]
		c, err := client.Dial(t.Context(), socket, client.Options{})
		if err != nil {
			return false
		}
		defer c.Close()
		records, _, _ := c.CountAll(t.Context())
		return records > 0
	})
	return socket
}

func TestLoadtestCleansUpItsDaemonWhenInterrupted(t *testing.T) {
	for name, interrupt := range map[string]func(pid int) error{
		"Ctrl-C":  func(pid int) error { return syscall.Kill(-pid, syscall.SIGINT) },
		"SIGTERM": func(pid int) error { return syscall.Kill(pid, syscall.SIGTERM) },
	} {
		t.Run(name, func(t *testing.T) {
			l := startLoadtest(t, "create")
			l.awaitOwnDaemon(t)
			must(t, interrupt(l.Process.Pid))
			l.requireEnd(t, statusFailure, "interrupted")
			if left, _ := os.ReadDir(l.temp); len(left) > 0 {
				t.Errorf("left %v", left)
			}
			if runtime.GOOS == "linux" && syscall.Kill(-l.Process.Pid, 0) == nil {
				t.Error("left a process")
			}
		})
	}
}

func TestLoadtestsDaemonDiesWithIt(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux signals the death of a parent")
	}
	l := startLoadtest(t, "create")
	socket := l.awaitOwnDaemon(t)
	must(t, l.Process.Kill())
	eventually(t, "the daemon is gone", func() bool {
		c, err := client.Dial(t.Context(), socket, client.Options{})
		return err != nil || c.Close() != nil
	})
	_ = l.Wait()
	if got := runAuxdb(t, "loadtest", "create", "--records", "10", "--dir", l.temp); got.status != statusSuccess {
		t.Fatalf("%+v", got)
	}
	if left, _ := os.ReadDir(l.temp); len(left) > 0 {
		t.Errorf("the next load test left %v", left)
	}
}

func TestLoadtestRemovesOnlyItsOwnFromATarget(t *testing.T) {
	d := startDaemon(t)
	c, ctx := d.dial(), t.Context()
	_, err := c.StartSweep(ctx, proto.Sweep{Name: "theirs", Container: 2})
	must(t, err)
	if r := runAuxdb(t, "loadtest", "--target", d.socket); r.status != statusUsage || !strings.Contains(r.stderr, `has the sweep "theirs"`) {
		t.Errorf("on a swept container: %+v", r)
	}

	l := startLoadtest(t, "create", "--target", d.socket, "--depth", "16")
	eventually(t, "the load test writes", func() bool { n, _, _ := c.CountAll(ctx); return n > 0 })
	theirs := proto.Record{Container: 1, File: proto.Fid{Hi: 1, Lo: 1}}
	_, err = c.Add(ctx, theirs.Container, theirs.File, theirs.Cob)
	must(t, err)
	// As if the load test were interrupted in the middle of one of its sweeps.
	_, err = c.StartSweep(ctx, proto.Sweep{Name: "loadtest-0-0"})
	must(t, err)
	must(t, l.Process.Signal(os.Interrupt))
	l.requireEnd(t, statusFailure, "interrupted")

	if page, err := c.Page(ctx, proto.Query{All: true}, nil); err != nil || !slices.Equal(page.Records, []proto.Record{theirs}) {
		t.Errorf("the map holds %v, %v", page.Records, err)
	}
	if sweeps, err := c.Sweeps(ctx); err != nil || len(sweeps) != 1 || sweeps[0].Name != "theirs" {
		t.Errorf("the map has the sweeps %v, %v", sweeps, err)
	}
}

func TestLoadtestFailsOnAWrongResultAndStillCleansUp(t *testing.T) {
	d := startDaemon(t)
	c, ctx := d.dial(), t.Context()
	l := startLoadtest(t, "scan", "--target", d.socket, "--records", "100")
	var page proto.Page
	eventually(t, "the load test writes", func() bool {
		page, _ = c.Page(ctx, proto.Query{Container: 1}, nil)
		return len(page.Records) > 0
	})
	must(t, c.Delete(ctx, 1, page.Records[0].File))
	l.requireEnd(t, statusNegative, "wrong result: container 1 is missing 1 of 50 records")
	if records, _, err := c.CountAll(ctx); err != nil || records != 0 {
		t.Errorf("left %d records, %v", records, err)
	}
}

func TestLoadtestSaysWhatItLeftOnATargetThatDied(t *testing.T) {
	d := startDaemon(t)
	c := d.dial()
	l := startLoadtest(t, "create", "--target", d.socket)
	eventually(t, "the load test writes", func() bool { n, _, _ := c.CountAll(t.Context()); return n > 0 })
	d.kill()
	l.requireEnd(t, statusFailure, "may be left on containers 0 to 1")
}

// benchmarkLoadtest reports the mean of a workload's figures, in place of a time.
func benchmarkLoadtest(b *testing.B, options loadtest.Options, figures ...string) {
	options.Binary = binary
	sums := map[string]float64{}
	for b.Loop() {
		report, err := loadtest.Run(b.Context(), options)
		must(b, err)
		for _, name := range figures {
			sums[name] += report.Figures[name]
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, sum := range sums {
		b.ReportMetric(sum/float64(b.N), name)
	}
}

func BenchmarkResidentMemory(b *testing.B) {
	for _, shape := range []string{"sequential", "hashed", "random"} {
		b.Run(shape, func(b *testing.B) {
			benchmarkLoadtest(b, loadtest.Options{Workload: "memory", Shape: shape}, "resident_bytes_per_record")
		})
	}
}

func BenchmarkSweepCost(b *testing.B) {
	benchmarkLoadtest(b, loadtest.Options{Workload: "sweep"}, "sweep_to_scan", "add_ahead_to_no_sweep", "add_behind_to_no_sweep")
}
