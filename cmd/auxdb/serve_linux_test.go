package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestServeShowsAStorageFailureEverywhere(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2")

	// A limit of one byte on its files fails the daemon's writes as a full disk would.
	var usual unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	must(t, unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1, Max: usual.Max}, nil))
	if got := d.run("add", "5", "1:2", "2:2"); got.status != statusFailure {
		t.Fatalf("the write gave %+v", got)
	}
	if got := d.awaitLog("storage has failed"); got.Level != "ERROR" || !strings.Contains(got.Cause, "file too large") {
		t.Errorf("logged %+v", got)
	}
	d.awaitNotice("STATUS=STORAGE HAS FAILED")
	d.expectHTTP("/readyz", 200, "STORAGE HAS FAILED")
	d.expectHTTP("/metrics", 200, "auxdb_storage_failed 1\n", "auxdb_ready 1\n")
	if got := d.run("stats").stdout; !strings.HasPrefix(got, "STORAGE HAS FAILED") {
		t.Errorf("stats says:\n%s", got)
	}
	d.mustRun("get", "5", "1:1")

	must(t, unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_FSIZE, &usual, nil))
	d.awaitLog("storage works again")
	d.mustRun("add", "5", "1:2", "2:2")
	d.awaitNotice("STATUS=Serving; records: 2")
	d.expectHTTP("/readyz", 200, "ready\n")
	d.expectHTTP("/metrics", 200, "auxdb_storage_failed 0\n", "auxdb_storage_failures_total 1\n")
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip("systemd-analyze is not installed")
	}
	unit, err := os.ReadFile("../../docs/examples/auxdb.service")
	must(t, err)
	path := filepath.Join(t.TempDir(), "auxdb.service")
	must(t, os.WriteFile(path, bytes.ReplaceAll(unit, []byte("/usr/local/bin/auxdb"), []byte(binary)), 0o644))
	// A setting that it does not understand is only a warning, which names the unit.
	if output, err := exec.Command("systemd-analyze", "verify", path).CombinedOutput(); err != nil || bytes.Contains(output, []byte("auxdb.service")) {
		t.Errorf("%v\n%s", err, output)
	}
}
