package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestSweepRunOnTheFirstDaemon(t *testing.T) {
	if len(releases) == 0 {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
	d := newDaemon(t)
	d.serve(releases[0].binary, filepath.Join(t.TempDir(), "data"))
	for file := range 3 {
		d.wire().ask("ADD 5 1:%d 2:0", file)
	}
	for _, c := range []struct {
		args   string
		status int
		says   string
	}{
		{"a --container 5,6 -- true", 3, "too old for several containers"},
		{"a --container 5 --workers 2 -- true", 3, "too old for --workers"},
		{"a --container 5 --keep-going -- true", 3, "too old for --keep-going"},
		{"a --container 5 --worst-first -- true", 3, "too old for --worst-first"},
		{"a -- true", 2, "no sweep of that name"},
		{"a/b --container 5 -- true", 2, "bad sweep name"},
		{"a --container 5 --timeout 50ms -- sleep 120", 3, "timed out"},
		{"a -- true", 0, "3 done"},
		{"a --container 5 -- true", 0, "it had finished"},
		{"a --restart -- true", 3, "too old for --restart without"},
		{"a --container 5 --restart -- true", 0, "3 done"},
		{"b --container 5 -- auxdb sweep run b -- true", 3, "one agent at a time"},
		// While the run pauses, a namesake starts and gets as far.
		{"c --container 5 --rate 1 --page 3 -- sh -c '(until auxdb sweep list | grep -q \"^c.*100\"; do sleep 0.01; done; kill -STOP $PPID;" +
			" auxdb sweep run c --container 5 --restart -- true; kill -CONT $PPID) >/dev/null 2>&1 &'", 3, "stopped meanwhile"},
	} {
		run := exec.Command("sh", "-c", "auxdb sweep run "+c.args)
		run.Env = append(os.Environ(), "AUXDB_SOCKET="+d.socket, "PATH="+filepath.Dir(today.binary)+":"+os.Getenv("PATH"))
		if output, _ := run.CombinedOutput(); run.ProcessState.ExitCode() != c.status || !strings.Contains(string(output), c.says) {
			t.Errorf("%s: got %v, want status %d and %q:\n%s", c.args, run.ProcessState, c.status, c.says, output)
		}
	}
}
