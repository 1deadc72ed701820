package compat

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestSteeringSaysThatTheFirstDaemonIsTooOld(t *testing.T) {
	if len(releases) == 0 {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
	d := newDaemon(t)
	d.serve(releases[0].binary, filepath.Join(t.TempDir(), "data"))
	d.wire().ask("SWEEP START s 5")
	for _, args := range []string{
		"status s", "status s --file 1:1", "pause s", "resume s", "set s --rate 1", "join s --container 6", "first s 1:1", "first s -", "failed s", "retry s",
	} {
		run := exec.Command(today.binary, append([]string{"--socket", d.socket, "sweep"}, strings.Fields(args)...)...)
		if output, _ := run.CombinedOutput(); run.ProcessState.ExitCode() != 3 || !strings.Contains(string(output), "the daemon is too old") {
			t.Errorf("%s: got %v:\n%s", args, run.ProcessState, output)
		}
	}
}
