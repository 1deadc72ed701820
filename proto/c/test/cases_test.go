package test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// TestCases runs each case of testdata/*_cases.c against a daemon of its own. Those
// named mock_ have their tests in mock_test.go.
func TestCases(t *testing.T) {
	underEachSanitizer(t, func(t *testing.T, b *build) {
		for name := range strings.FieldsSeq(run(t, b.program(t, "cases"))) {
			if strings.HasPrefix(name, "mock_") {
				continue
			}
			t.Run(name, func(t *testing.T) {
				if strings.HasPrefix(name, "long_") {
					needLong(t)
				}
				d := startDaemon(t)
				runCase(t, b, name, d.socket, d.act)
			})
		}
	})
}

func TestScansFallBackToTextForTheFirstRelease(t *testing.T) {
	needLong(t)
	need(t, "git", "tar")
	t.Parallel()
	releases, err := os.ReadFile(root + "/.ci/releases")
	must(t, err)
	_, commit, _ := strings.Cut(string(releases), "\n0.1.0 ")
	source := t.TempDir()
	run(t, "git", "-C", root, "archive", "--output", source+"/source.tar", strings.Fields(commit)[0])
	run(t, "tar", "-C", source, "-xf", source+"/source.tar")
	run(t, "go", "build", "-C", source, "-o", "auxdb", "./cmd/auxdb")
	for _, name := range []string{"small_batches", "own_writes_show", "other_writes_show", "transactions"} {
		d := startDaemonOf(t, source+"/auxdb")
		runCase(t, memorySanitizer, name, d.socket, d.act)
	}
}

func needLong(t *testing.T) {
	if !long {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
}

// runCase answers each line that the case prints with the number that act returns for it.
func runCase(t *testing.T, b *build, name, socket string, act func(string) uint64) {
	t.Helper()
	args := []string{name, socket}
	if long {
		args = append(args, "long")
	}
	p := startProgram(t, b.program(t, "cases"), args...)
	for p.lines.Scan() {
		p.say(fmt.Sprint(act(p.lines.Text())))
	}
	p.finish()
}

// A program talks in lines. It must exit 0, with nothing on its standard error.
type program struct {
	say    func(string)
	lines  *bufio.Scanner
	finish func()
}

func startProgram(t *testing.T, path string, args ...string) program {
	ctx, cancel := context.WithTimeout(context.Background(), patience) // that of t ends before finish
	var stderr strings.Builder
	command := exec.CommandContext(ctx, path, args...)
	command.Stderr, command.WaitDelay = &stderr, time.Second
	stdin, inErr := command.StdinPipe()
	stdout, outErr := command.StdoutPipe()
	must(t, errors.Join(inErr, outErr, command.Start()))
	finish := func() {
		defer cancel()
		if command.ProcessState != nil {
			return
		}
		stdin.Close()
		if err := command.Wait(); err != nil || stderr.Len() > 0 {
			t.Errorf("%s: %v\n%s", filepath.Base(path), err, &stderr)
		}
	}
	t.Cleanup(finish)
	return program{func(line string) { fmt.Fprintln(stdin, line) }, bufio.NewScanner(stdout), finish}
}

// A daemon is the real binary, which is killed when the test ends.
type daemon struct {
	t           testing.TB
	binary, dir string
	socket      string
	process     *exec.Cmd
}

func socketDir(t testing.TB) string {
	dir, err := os.MkdirTemp("", "auxdb") // t.TempDir is too long for a socket
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func startDaemon(t testing.TB) *daemon {
	binary, err := daemonBinary()
	must(t, err)
	return startDaemonOf(t, binary)
}

func startDaemonOf(t testing.TB, binary string) *daemon {
	dir := socketDir(t)
	d := &daemon{t: t, binary: binary, dir: dir, socket: filepath.Join(dir, "sock")}
	t.Cleanup(func() { d.act("kill") })
	d.act("start")
	return d
}

func (d *daemon) act(action string) uint64 {
	switch words := strings.Fields(action); words[0] {
	case "start":
		d.process = exec.Command(d.binary, append([]string{"serve", "--data", d.dir + "/data", "--socket", d.socket}, words[1:]...)...)
		d.process.Env = []string{} // none of a developer's AUXDB_ settings
		must(d.t, d.process.Start())
		d.dial().Close()
	case "kill":
		_ = d.process.Process.Kill() // it may be dead already
		_ = d.process.Wait()
	case "freeze":
		must(d.t, d.process.Process.Signal(syscall.SIGSTOP))
		_, err := syscall.Wait4(d.process.Process.Pid, nil, syscall.WUNTRACED, nil)
		must(d.t, err)
	case "thaw":
		must(d.t, d.process.Process.Signal(syscall.SIGCONT))
	case "stat":
		c := d.dial()
		defer c.Close()
		stats, err := c.Stats(d.t.Context())
		must(d.t, err)
		return stats[words[1]]
	default:
		d.t.Fatalf("unknown action %q", action)
	}
	return 0
}

func (d *daemon) dial() *client.Client {
	for deadline := time.Now().Add(patience); ; time.Sleep(2 * time.Millisecond) {
		c, err := client.Dial(d.t.Context(), d.socket, client.Options{ReconnectWait: patience})
		if !errors.Is(err, proto.ErrUnavailable) || time.Now().After(deadline) {
			must(d.t, err)
			return c
		}
	}
}
