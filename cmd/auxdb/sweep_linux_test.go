package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnAgentWaitsOutAFullDisk(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	a := startAgent(t, d, t.TempDir(), "cat >>seen; until test -e go; do sleep 0.01; done")
	a.awaitLine("seen")
	var usual unix.Rlimit
	daemon := d.process.Process.Pid
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, nil, &usual))
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, &unix.Rlimit{Max: usual.Max}, nil))
	must(t, os.WriteFile(filepath.Join(a.dir, "go"), nil, 0o600))
	eventually(t, "the agent says why it waits", func() bool { return strings.Contains(a.stderr.String(), "the log cannot be written") })
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, &usual, nil))
	a.requireExit(statusSuccess, "3 done")
	requireSweepAt(t, d, 3, 0)
}

func TestTheCommandDiesWithItsAgent(t *testing.T) {
	t.Parallel()
	a := startAgent(t, daemonToSweep(t, 3), t.TempDir(), "echo >ready; exec "+longerThanPatience)
	a.awaitLine("ready")
	a.signal(syscall.SIGKILL)
	a.requireExit(-1, "")
}
