package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A testAgent is "auxdb sweep run s --container 5" in the background. It leads
// a process group, as a shell's foreground job does.
type testAgent struct {
	t              *testing.T
	dir            string
	process        *exec.Cmd
	stdout, stderr lockedBuffer
	exited         chan struct{} // closed once all that inherited its output have exited too
}

func startAgent(t *testing.T, d *testDaemon, dir, script string, flags ...string) *testAgent {
	t.Helper()
	a := &testAgent{t: t, dir: dir, exited: make(chan struct{})}
	args := append([]string{"sweep", "run", "s", "--container", "5", "--socket", d.socket}, flags...)
	a.process = exec.Command(binary, append(args, "--", "sh", "-c", script)...)
	a.process.Dir, a.process.Stdout, a.process.Stderr = dir, &a.stdout, &a.stderr
	a.process.Env = append(os.Environ(), "TMPDIR="+dir) // a killed run leaves its $AUXDB_FAILED to the next
	a.process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, a.process.Start())
	go func() {
		_ = a.process.Wait() // ProcessState has it
		close(a.exited)
	}()
	t.Cleanup(func() { _ = a.process.Process.Kill() }) // it has usually exited
	return a
}

// signal reaches the whole group, as one from the terminal does.
func (a *testAgent) signal(signal syscall.Signal) {
	must(a.t, syscall.Kill(-a.process.Process.Pid, signal))
}

func (a *testAgent) requireExit(status int, says string) {
	a.t.Helper()
	select {
	case <-a.exited:
	case <-time.After(patience):
		a.t.Fatalf("the agent or its command is still running:\n%s", a.stderr.String())
	}
	if output := a.stdout.String() + a.stderr.String(); a.process.ProcessState.ExitCode() != status || !strings.Contains(output, says) {
		a.t.Fatalf("got %v, want status %d and %q:\n%s", a.process.ProcessState, status, says, output)
	}
}

func (a *testAgent) read(name string) string {
	content, _ := os.ReadFile(filepath.Join(a.dir, name)) // a missing file reads as empty
	return string(content)
}

// letGo creates the file "go", for which a command may wait.
func (a *testAgent) letGo() {
	must(a.t, os.WriteFile(filepath.Join(a.dir, "go"), nil, 0o600))
}

func (a *testAgent) awaitMessage(text string) {
	a.t.Helper()
	eventually(a.t, "the agent says "+text, func() bool { return strings.Contains(a.stderr.String(), text) })
}

func (a *testAgent) awaitLine(name string) string {
	a.t.Helper()
	eventually(a.t, "the command writes "+name, func() bool { return strings.HasSuffix(a.read(name), "\n") })
	return strings.TrimSpace(a.read(name))
}

func daemonToSweep(t *testing.T, records int) *testDaemon {
	d := startDaemon(t)
	writes := make([]proto.Write, records)
	for i := range writes {
		writes[i].Record = proto.Record{Container: 5, File: proto.Fid{Hi: 0x47 << 56, Lo: uint64(i)}, Cob: proto.MaxFid()}
	}
	_, err := d.dial().Batch(t.Context(), writes)
	must(t, err)
	return d
}

func requireSweepAt(t *testing.T, d *testDaemon, acknowledged, left uint64) {
	t.Helper()
	sweeps, err := d.dial().Sweeps(t.Context())
	must(t, err)
	if len(sweeps) != 1 || sweeps[0].Acknowledged != acknowledged || sweeps[0].Left != left {
		t.Fatalf("got %+v, want %d acknowledged and %d left", sweeps, acknowledged, left)
	}
}

// returnPages gives back the pages that are out of sweep s, if it exists.
func returnPages(t *testing.T, index *client.Client) {
	report, err := index.SweepReport(t.Context(), "s")
	if !errors.Is(err, proto.ErrNotFound) {
		must(t, err)
	}
	for _, page := range report.Pages {
		if err := index.RenewSweep(t.Context(), "s", page.Ticket, 0); !errors.Is(err, proto.ErrStale) {
			must(t, err)
		}
	}
}

// longerThanPatience keeps a command running unless something ends it.
var longerThanPatience = fmt.Sprint("sleep ", 2*patience.Seconds())

func TestAnInterruptedPageIsNeitherAcknowledgedNorFailed(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	for _, c := range []struct {
		signal   syscall.Signal
		reaction string // of the command
	}{{syscall.SIGINT, "'exit 0'"}, {syscall.SIGTERM, "'exit 1'"}, {syscall.SIGHUP, "-"}} {
		if c.signal == syscall.SIGHUP && signal.Ignored(c.signal) {
			continue // under nohup, the agent rightly ignores it too
		}
		script := fmt.Sprintf("trap %s INT TERM HUP; (echo >ready; exec %s) & wait", c.reaction, longerThanPatience)
		a := startAgent(t, d, t.TempDir(), script, "--failed", "failed")
		a.awaitLine("ready")
		a.signal(c.signal)
		a.requireExit(statusFailure, "interrupted\nRun the same command again")
		if requireSweepAt(t, d, 0, 3); a.read("failed") != "" {
			t.Errorf("%v: the page was recorded as failed", c.signal)
		}
	}
}

func TestASignalThatReachesTheCommandFirstIsNoFailure(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	a := startAgent(t, d, t.TempDir(), "echo $$ >pid; exec "+longerThanPatience, "--failed", "failed")
	command, err := strconv.Atoi(a.awaitLine("pid"))
	must(t, err)
	must(t, syscall.Kill(command, syscall.SIGTERM))
	eventually(t, "the agent has reaped it", func() bool { return syscall.Kill(command, 0) != nil })
	a.signal(syscall.SIGTERM)
	a.requireExit(statusFailure, "interrupted")
	requireSweepAt(t, d, 0, 3)
}

func TestACommandThatWillNotStopIsKilled(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	a := startAgent(t, d, t.TempDir(), "trap '' TERM; "+longerThanPatience+" & trap 'echo >asked' TERM; echo >ready; wait; wait")
	a.awaitLine("ready")
	a.signal(syscall.SIGINT)
	a.awaitLine("asked")
	a.signal(syscall.SIGINT)
	a.requireExit(statusFailure, "interrupted")
}

func TestACommandNeedNotReadItsPage(t *testing.T) {
	t.Parallel()
	const records = 10000 // a page is far more than a pipe holds
	d := daemonToSweep(t, records)
	// What the command leaves behind holds the input open until the run is over.
	script := "exec 3<&0; (while kill -0 $PPID; do sleep 0.05; done) >/dev/null 2>&1 &"
	startAgent(t, d, t.TempDir(), script, "--page", "5000").requireExit(statusSuccess, "10000 done")
	requireSweepAt(t, d, records, 0)
}

func TestACommandNeverGetsHalfALine(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 10000)
	// The reader outlives the agent, and finds what was in the pipe at the kill.
	script := "exec 3<&0; (read -r first <&3; echo >ready; while kill -0 $PPID; do sleep 0.01; done; cat <&3 >page) & wait"
	a := startAgent(t, d, t.TempDir(), script, "--page", "10000")
	a.awaitLine("ready")
	a.signal(syscall.SIGKILL)
	a.requireExit(-1, "")
	if page := a.read("page"); !strings.HasSuffix(page, "\n") || strings.Count(page, "\n") >= 9999 {
		t.Errorf("got %d bytes that end in %q, want part of the page in whole lines", len(page), page[max(len(page)-60, 0):])
	}
}

func TestAnAgentWaitsForTheDaemonButNotForEver(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	loseDaemon := func(flags ...string) *testAgent {
		returnPages(t, d.dial())
		a := startAgent(t, d, t.TempDir(), "cat >>seen; until test -e go; do sleep 0.01; done", flags...)
		a.awaitLine("seen")
		d.kill()
		a.letGo()
		a.awaitMessage("waiting up to")
		return a
	}
	loseDaemon("--wait", "50ms").requireExit(statusFailure, "gave up on the daemon after 50ms")

	d.start()
	a := loseDaemon()
	a.signal(syscall.SIGINT)
	a.requireExit(statusFailure, "interrupted")

	d.start()
	a = loseDaemon("--page", "1")
	d.start()
	a.requireExit(statusSuccess, "the daemon is back")
	if requireSweepAt(t, d, 3, 0); strings.Count(a.read("seen"), "\n") != 3 {
		t.Errorf("the restart made records come twice:\n%s", a.read("seen"))
	}
}
