package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/auxdb/proto"
)

func TestASignalToBothNeverAcknowledgesThePage(t *testing.T) {
	t.Parallel()
	d, tries := daemonToSweep(t, 3), 25
	if longTests {
		tries = 300
	}
	for range tries {
		a := startAgent(t, d, t.TempDir(), "trap 'exit 0' TERM; echo $$ >pid; while :; do :; done", "--keep-going")
		command, err := strconv.Atoi(a.awaitLine("pid"))
		must(t, err)
		a.signal(syscall.SIGTERM)
		_ = syscall.Kill(command, syscall.SIGTERM) // the agent may have been quicker
		a.requireExit(statusFailure, "interrupted")
	}
	requireSweepAt(t, d, 0, 3)
}

func TestARunThatPausesNoticesANamesake(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	index := d.dial()
	a := startAgent(t, d, t.TempDir(), "true", "--rate", "1", "--page", "2")
	eventually(t, "a page is acknowledged", func() bool {
		report, _ := index.SweepReport(t.Context(), "s") // it may not exist yet
		return report.Acknowledged > 0
	})
	a.signal(syscall.SIGSTOP) // so that it never sees the name unused
	must(t, index.StopSweep(t.Context(), "s"))
	_, err := index.StartSweep(t.Context(), proto.Sweep{Name: "s", Container: 5, Upto: &proto.Fid{}})
	must(t, err)
	a.signal(syscall.SIGCONT)
	a.requireExit(statusFailure, "stopped meanwhile")
}

func TestAClosedOutputEndsTheRun(t *testing.T) {
	t.Parallel()
	d, failed := daemonToSweep(t, 3), filepath.Join(t.TempDir(), "failed")
	reader, closed, err := os.Pipe()
	must(t, err)
	defer closed.Close()
	reader.Close()
	for flags, script := range map[string]string{"--failed=" + failed: "cat", "--keep-going": "cat", "--json --failed=" + failed: "cat", "--page=1 --failed=" + failed: "cat >&2"} {
		args := slices.Concat([]string{"sweep", "run", "s", "--container", "5", "--socket", d.socket}, strings.Fields(flags), []string{"--", "sh", "-c", script})
		run := exec.Command(binary, args...)
		run.Stdout, run.Stderr = closed, closed
		if err := run.Run(); run.ProcessState.ExitCode() != statusFailure {
			t.Errorf("%v: got %v, want status 3", flags, err)
		}
	}
	report, err := d.dial().SweepReport(t.Context(), "s")
	must(t, err)
	if aside, _ := os.ReadFile(failed); len(aside) > 0 || report.Left != 3 || report.FilesWaiting+len(report.Pages) > 0 {
		t.Errorf("got %+v, with %q set aside", report, aside)
	}
}

func TestAFrozenDaemonIsGivenUpOn(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	// One waits to acknowledge, and the other only to renew.
	brief := startAgent(t, d, t.TempDir(), "echo >ready; until test -e go; do sleep 0.01; done", "--wait", "3s", "--page", "1")
	long := startAgent(t, d, t.TempDir(), "echo >ready; exec "+longerThanPatience, "--wait", "3s", "--page", "1")
	brief.awaitLine("ready")
	long.awaitLine("ready")
	must(t, d.process.Process.Signal(syscall.SIGSTOP))
	brief.letGo()
	brief.requireExit(statusFailure, "gave up on the daemon after 3s")
	long.requireExit(statusFailure, "gave up on the daemon after 3s")
}

func TestARunStopsAtTheLimitOfFailedFiles(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t)
	const page = proto.MaxFailedFiles/2 + 1
	d := daemonToSweep(t, page)
	addFiles(t, d.dial(), 6, page, 2*page)
	a := startAgent(t, d, t.TempDir(), "cut -d' ' -f2 >$AUXDB_FAILED", "--container", "6", "--keep-going", "--page", strconv.Itoa(page))
	if a.requireExit(statusFailure, "at most 100000 failed files"); strings.Contains(a.stderr.String(), "for the daemon: a sweep keeps") {
		t.Error("the limit was taken for an outage")
	}
}
