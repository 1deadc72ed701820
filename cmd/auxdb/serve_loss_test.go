package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// require checks the exit status, and that the command printed each text somewhere.
func (r result) require(t testing.TB, status int, texts ...string) {
	t.Helper()
	for _, text := range append(texts, "") {
		if r.status != status || !strings.Contains(r.stdout+r.stderr, text) {
			t.Fatalf("got %+v, want status %d and %q", r, status, text)
		}
	}
}

func requireEmpty(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Fatalf("%s holds %v, %v", dir, left, err)
	}
}

func (d *watchedDaemon) stat(name string) uint64 {
	d.t.Helper()
	c := d.dial()
	defer c.Close()
	stats, err := c.Stats(d.t.Context())
	must(d.t, err)
	value, present := stats[name]
	if !present {
		d.t.Fatalf("STATS has no %s", name)
	}
	return value
}

func (d *watchedDaemon) snapshotFile() string {
	d.t.Helper()
	paths, err := filepath.Glob(filepath.Join(d.data, "snapshot-*"))
	if err != nil || len(paths) != 1 {
		d.t.Fatalf("the snapshots are %v, %v", paths, err)
	}
	return paths[0]
}

func TestServeAcknowledgesNothingIntoADirectoryThatIsGone(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(t *testing.T, data, backup string){
		"removed": func(t *testing.T, data, _ string) { must(t, os.RemoveAll(data)) },
		"moved and restored": func(t *testing.T, data, backup string) {
			must(t, os.Rename(data, data+".old"))
			runAuxdb(t, "restore", backup, "--data", data).require(t, statusSuccess)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d, backup := newWatchedDaemon(t), filepath.Join(t.TempDir(), "backup")
			d.serve()
			d.mustRun("backup", backup)
			d.mustRun("add", "5", "1:1", "2:2")
			lose(t, d.data, backup)
			d.run("add", "5", "1:2", "2:2").require(t, statusFailure, "removed, moved or replaced")
			d.run("scrub").require(t, statusFailure)
			d.run("stats").require(t, statusSuccess, "STORAGE HAS FAILED", "take a backup")
			d.expectHTTP("/metrics", 200, "auxdb_damaged 1\n", "auxdb_scrub_failures_total 1\n")
			d.run("get", "5", "1:1").require(t, statusSuccess, "2:2")
			d.run("backup", backup).require(t, statusSuccess, "Saved 1 record ")

			d.signal(syscall.SIGTERM)
			if got := d.awaitLog("cannot serve"); d.process.ProcessState.ExitCode() != statusFailure ||
				!strings.Contains(got.Cause, "does not hold every acknowledged write") || strings.Contains(d.log.String(), `"stopped"`) {
				t.Errorf("the stop gave %v, and logged %+v", d.process.ProcessState, got)
			}
			if name != "removed" {
				runAuxdb(t, "check", "--data", d.data).require(t, statusSuccess, "Intact: 0 records")
			}
		})
	}
}

func TestServeHealsLostFilesUnaskedAndAtAStop(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2")
	d.mustRun("snapshot")
	must(t, os.Remove(d.snapshotFile()))
	d.awaitLog("healed")
	d.expectHTTP("/metrics", 200, "auxdb_heals_total 1\n", "auxdb_damaged 0\n")
	d.mustRun("snapshot") // which waits until healing has tidied up
	must(t, os.Remove(d.snapshotFile()))
	d.stop()
	runAuxdb(t, "check", "--data", d.data).require(t, statusSuccess, "Intact: 1 record ")
}

func TestAScrubHealsAFlippedByte(t *testing.T) {
	t.Parallel()
	for _, interval := range []string{"0", "50ms"} {
		d := newWatchedDaemon(t, "AUXDB_SCRUB_INTERVAL="+interval)
		d.serve()
		d.mustRun("add", "5", "1:1", "2:2")
		d.mustRun("snapshot")
		d.run("scrub").require(t, statusSuccess, "clean\n")
		snapshot, err := os.OpenFile(d.snapshotFile(), os.O_WRONLY, 0)
		must(t, err)
		defer snapshot.Close()
		_, err = snapshot.WriteAt([]byte("X"), 60)
		if must(t, err); interval == "0" {
			d.run("scrub").require(t, statusSuccess, "healed\n")
			d.expectHTTP("/metrics", 200, "auxdb_scrubs_total 2\n")
		}
		d.awaitLog("healed")
		d.awaitLog("scrubbed")
		d.expectHTTP("/metrics", 200, "auxdb_heals_total 1\n")
		d.kill()
		runAuxdb(t, "check", "--data", d.data).require(t, statusSuccess, "Intact: 1 record ")
	}
}
