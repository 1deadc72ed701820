package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto/client"
)

// patience bounds every wait. It is far longer than anything should take, so
// that no test depends on speed.
const patience = 60 * time.Second

// The exit statuses that the manual promises.
const (
	statusSuccess  = 0
	statusNegative = 1
	statusUsage    = 2
	statusFailure  = 3
)

var longTests = os.Getenv("AUXDB_LONG_TESTS") == "1"

func skipUnlessLong(t *testing.T) {
	t.Helper()
	if !longTests {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
}

// binary is the real auxdb, built once for all tests.
var binary string

func TestMain(m *testing.M) {
	if err := withBinary(func() { m.Run() }); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func withBinary(run func()) error {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AUXDB_") && name != "AUXDB_LONG_TESTS" || name == "NOTIFY_SOCKET" {
			os.Unsetenv(name) // never a developer's own daemon
		}
	}
	dir, err := os.MkdirTemp("", "auxdb-bin")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "auxdb")
	if err := buildBinary(binary, binaryDetectsRaces()); err != nil {
		return err
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0 halt_on_error=1")
	run()
	return nil
}

// ownPackagedSocket keeps the tests from a daemon that is installed. The path is
// relative, so each test has its own.
const ownPackagedSocket = "-X example.com/auxdb/cmd/internal/cmdline.packagedSocket=packaged.sock"

func buildBinary(path string, race bool) error {
	if output, err := exec.Command("go", "build", fmt.Sprintf("-race=%t", race), "-ldflags", ownPackagedSocket, "-o", path, ".").CombinedOutput(); err != nil {
		return fmt.Errorf("build: %w\n%s", err, output)
	}
	return nil
}

func binaryWithoutRaceDetector(t testing.TB) string {
	if !binaryDetectsRaces() {
		return binary
	}
	path := filepath.Join(t.TempDir(), "auxdb")
	must(t, buildBinary(path, false))
	return path
}

// binaryDetectsRaces only in long runs, since that makes each command slow to start.
func binaryDetectsRaces() bool {
	info, known := debug.ReadBuildInfo()
	return longTests && known && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// shortTempDir is t.TempDir with a path that leaves room for a socket's name.
func shortTempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "auxdb")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls until a condition holds.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A result is what a command did.
type result struct {
	stdout, stderr string
	status         int
}

// runAuxdb runs the binary to its end.
func runAuxdb(t testing.TB, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, binary, args...)
	command.Dir, command.Stdout, command.Stderr = t.TempDir(), &stdout, &stderr
	if err := command.Run(); command.ProcessState == nil {
		t.Fatal(err)
	}
	return result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// A testDaemon is "auxdb serve" in a process of its own. It is killed when the
// test ends.
type testDaemon struct {
	t            testing.TB
	binary       string
	data, socket string
	flags        []string
	user         *syscall.Credential // nil for the test's own
	log          lockedBuffer        // of all its runs

	process *exec.Cmd
	exited  chan struct{}
}

// newDaemon returns a daemon that has not been started.
func newDaemon(t testing.TB, flags ...string) *testDaemon {
	dir := shortTempDir(t)
	d := &testDaemon{t: t, binary: binary, data: filepath.Join(dir, "data"), socket: filepath.Join(dir, "sock"), flags: flags}
	t.Cleanup(func() {
		d.kill()
		if strings.Contains(d.log.String(), "DATA RACE") || strings.Contains(d.log.String(), "panic: ") {
			t.Error("the daemon crashed")
		}
		if t.Failed() {
			t.Logf("the daemon's log:\n%s", d.log.String())
		}
	})
	return d
}

func startDaemon(t testing.TB, flags ...string) *testDaemon {
	t.Helper()
	d := newDaemon(t, flags...)
	d.start()
	return d
}

// start returns once the daemon answers. It may be called again after kill or stop.
func (d *testDaemon) start() {
	d.t.Helper()
	process := exec.Command(d.binary, append([]string{"serve", "--data", d.data, "--socket", d.socket}, d.flags...)...)
	process.Stderr, process.SysProcAttr = &d.log, &syscall.SysProcAttr{Credential: d.user}
	must(d.t, process.Start())
	exited := make(chan struct{})
	d.process, d.exited = process, exited
	go func() {
		_ = process.Wait() // ProcessState has it
		close(exited)
	}()
	eventually(d.t, "the daemon answers", func() bool {
		select {
		case <-exited:
			d.t.Fatalf("the daemon did not start: %v", process.ProcessState)
		default:
		}
		c, err := client.Dial(context.Background(), d.socket, client.Options{})
		return err == nil && c.Close() == nil
	})
}

func (d *testDaemon) signal(signal syscall.Signal) {
	d.t.Helper()
	if err := d.process.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		d.t.Fatal(err)
	}
	select {
	case <-d.exited:
	case <-time.After(patience):
		d.t.Fatalf("the daemon outlived signal %v", signal)
	}
}

// kill is kill -9.
func (d *testDaemon) kill() {
	if d.process != nil {
		d.signal(syscall.SIGKILL)
	}
}

// stop sends SIGTERM, and requires exit status 0.
func (d *testDaemon) stop() {
	d.t.Helper()
	if d.signal(syscall.SIGTERM); !d.process.ProcessState.Success() {
		d.t.Fatalf("the daemon stopped with %v", d.process.ProcessState)
	}
}

func (d *testDaemon) dial() *client.Client {
	d.t.Helper()
	c, err := client.Dial(context.Background(), d.socket, client.Options{ReconnectWait: patience})
	must(d.t, err)
	d.t.Cleanup(func() { c.Close() })
	return c
}

// run runs a command against the daemon.
func (d *testDaemon) run(args ...string) result {
	d.t.Helper()
	return runAuxdb(d.t, append([]string{"--socket", d.socket}, args...)...)
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
