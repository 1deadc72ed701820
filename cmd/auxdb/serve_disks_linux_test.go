package main

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/auxdb/proto"
)

func mountExt4OrSkip(t *testing.T) string {
	t.Helper()
	image := filepath.Join(t.TempDir(), "image")
	if output, err := exec.Command("mkfs.ext4", "-q", image, "32M").CombinedOutput(); err != nil {
		t.Skipf("this machine cannot make an ext4 image: %v: %s", err, output)
	}
	return mountOrSkip(t, "-o", "loop", image)
}

// freezeOrSkip makes every write to a mounted disk hang. A process of its own thaws
// it, so that this happens even if the test is killed.
func freezeOrSkip(t *testing.T, disk string) (thaw func()) {
	t.Helper()
	thawer := exec.Command("sh", "-c", `read _; fsfreeze --unfreeze "$0"`, disk)
	thawer.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	held, err := thawer.StdinPipe()
	must(t, err)
	must(t, thawer.Start())
	thaw = sync.OnceFunc(func() { _, _ = held.Close(), thawer.Wait() })
	t.Cleanup(thaw)
	if output, err := exec.Command("fsfreeze", "--freeze", disk).CombinedOutput(); err != nil {
		t.Skipf("this machine cannot freeze a file system: %v: %s", err, output)
	}
	return thaw
}

func (d *watchedDaemon) addRandom(container uint64, records int) {
	d.t.Helper()
	c, random := d.dial(), rand.New(rand.NewPCG(container, 0))
	defer c.Close()
	writes := make([]proto.Write, min(records, 50_000))
	for file := 0; file < records; {
		for i := range writes {
			writes[i].Record = proto.Record{Container: container, File: proto.Fid{Lo: uint64(file)}, Cob: proto.Fid{Hi: random.Uint64(), Lo: random.Uint64()}}
			file++
		}
		_, err := c.Batch(d.t.Context(), writes)
		must(d.t, err)
	}
}

func (d *watchedDaemon) requireArchived(archive string, records int) {
	d.t.Helper()
	eventually(d.t, "the archive has caught up", func() bool { return d.stat("archive_lag_micros")+d.stat("archive_failed") == 0 })
	runAuxdb(d.t, "restore", archive, "--data", "restored").require(d.t, statusSuccess, fmt.Sprintf("Restored %d record", records))
}

func TestADiskThatIsNotMountedNeverPassesForAnEmptyMap(t *testing.T) {
	t.Parallel()
	disk, archive := mountOrSkip(t, "-t", "tmpfs", "tmpfs"), t.TempDir()
	d := newWatchedDaemon(t, "AUXDB_NO_CREATE=1", "AUXDB_DATA="+disk, "AUXDB_ARCHIVE="+archive)
	runAuxdb(t, "init", "--data", disk).require(t, statusSuccess)
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2")
	d.requireArchived(archive, 1)
	d.stop()
	must(t, unix.Mount("tmpfs", disk, "tmpfs", 0, "")) // in its place, an empty mount point
	defer func() { must(t, unix.Unmount(disk, unix.MNT_DETACH)) }()
	d.run("serve", "--data", disk, "--no-create").require(t, statusFailure, "mount its disk")
	d.run("serve", "--data", disk, "--archive", archive).require(t, statusFailure, "is its disk mounted?")
	requireEmpty(t, disk)
}

func TestAHungSyncShowsAndHoldsUpOnlyWrites(t *testing.T) {
	t.Parallel()
	disk := mountExt4OrSkip(t)
	d := newWatchedDaemon(t, "AUXDB_DATA="+disk+"/data")
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2")
	_, err := d.dial().StartSweep(t.Context(), proto.Sweep{Name: "mend", Container: 5})
	must(t, err)
	thaw := freezeOrSkip(t, disk)
	var waiting []*exec.Cmd
	for _, args := range [][]string{{"add", "5", "1:2", "2:2"}, {"snapshot"}, {"sweep", "run", "mend", "--", "true"}} {
		waiting = append(waiting, exec.CommandContext(t.Context(), binary, append([]string{"--socket", d.socket}, args...)...))
		must(t, waiting[len(waiting)-1].Start())
	}
	d.awaitLog("a sync is stuck")
	d.run("backup", filepath.Join(t.TempDir(), "backup")).require(t, statusSuccess, "Saved 1 record ")
	d.run("export").require(t, statusSuccess, "5 1:1 2:2\n")
	d.run("stats").require(t, statusSuccess, "A SYNC IS STUCK")
	d.expectHTTP("/readyz", 200, "A SYNC IS STUCK")
	if strings.Contains(d.expectHTTP("/metrics", 200, "auxdb_sync_running_seconds "), "auxdb_sync_running_seconds 0\n") {
		t.Error("the metric is 0")
	}
	thaw()
	for _, command := range waiting {
		must(t, command.Wait())
	}
	d.stop()
}

func TestAHungArchiveHoldsUpNoWriteAndNoStart(t *testing.T) {
	t.Parallel()
	archive := mountExt4OrSkip(t)
	d := newWatchedDaemon(t, "AUXDB_ARCHIVE="+archive)
	d.flags = []string{"--archive", archive, "--log-format", "json"}
	d.start()
	d.mustRun("add", "5", "1:1", "2:2")
	d.stop()
	thaw := freezeOrSkip(t, archive)
	d.serve()
	d.mustRun("add", "5", "1:2", "2:2")
	d.awaitLog("the archive is behind")
	d.mustRun("snapshot")
	d.mustRun("add", "5", "1:3", "2:2")
	if strings.Contains(d.expectHTTP("/metrics", 200, "auxdb_archive_lag_seconds "), "auxdb_archive_lag_seconds 0\n") {
		t.Error("the lag is 0")
	}
	thaw()
	d.requireArchived(archive, 3)
}

func TestAMissingOrFullArchiveCatchesUpByItself(t *testing.T) {
	t.Parallel()
	disk := mountOrSkip(t, "-t", "tmpfs", "-o", "size=1m", "tmpfs")
	archive := filepath.Join(disk, "archive")
	d := newWatchedDaemon(t, "AUXDB_ARCHIVE="+archive, "AUXDB_ARCHIVE_KEEP=30d")
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2")
	d.awaitLog("the archive cannot be written")
	d.expectHTTP("/readyz", 200, "ready\n", "THE ARCHIVE CANNOT BE WRITTEN")
	requireEmpty(t, disk)
	must(t, os.Mkdir(archive, 0o700))
	d.requireArchived(archive, 1)

	_ = os.WriteFile(disk+"/ballast", make([]byte, 1<<20), 0o600) // takes what is left
	d.addRandom(6, 900)
	eventually(t, "the archive is full", func() bool { return d.stat("archive_failed") == 1 })
	d.mustRun("snapshot")
	must(t, os.Remove(disk+"/ballast"))
	d.requireArchived(archive, 901)
	d.expectHTTP("/metrics", 200, "auxdb_archive_failures_total 2\n", "auxdb_archive_gaps_total 1\n", "auxdb_archive_lag_seconds 0\n")
	runAuxdb(t, "check", archive).require(t, statusSuccess, "\nGap: ")
}

func TestRootBreaksNoStartOfTheServiceUser(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("acting as two users needs root")
	}
	const user = 4242
	d, backup := newDaemon(t), filepath.Join(t.TempDir(), "backup")
	home := filepath.Dir(d.data)
	program, err := os.ReadFile(binary)
	must(t, err)
	d.flags = []string{"--archive", home + "/archive"}
	must(t, os.Mkdir(home+"/archive", 0o700))
	must(t, os.Chown(home+"/archive", user, user))
	must(t, os.Chown(home, user, user))
	syscall.ForkLock.RLock() // a child that shared the open file would make it "text file busy"
	err = os.WriteFile(home+"/auxdb", program, 0o755)
	syscall.ForkLock.RUnlock()
	must(t, err)
	d.binary = home + "/auxdb"
	serveAsUser := func() {
		d.user = &syscall.Credential{Uid: user, Gid: user}
		d.start()
		d.run("get", "5", "1:1").require(t, statusSuccess)
		d.run("snapshot").require(t, statusSuccess)
		d.run("scrub").require(t, statusSuccess, "clean")
		d.stop()
	}

	d.start()
	d.run("add", "5", "1:1", "2:2").require(t, statusSuccess)
	d.run("scrub").require(t, statusSuccess) // which waits for the archive
	d.run("backup", backup).require(t, statusSuccess)
	d.kill() // which leaves the socket
	serveAsUser()

	d.data, d.flags = home+"/restored", nil
	runAuxdb(t, "restore", backup, "--data", d.data).require(t, statusSuccess)
	serveAsUser()
}

func TestADropGivesDiskAndMemoryBack(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.launch(binaryWithoutRaceDetector(t), "serve")
	d.awaitLog("serving")
	sizes := func() (disk, memory int64) {
		_ = filepath.Walk(d.data, func(_ string, info fs.FileInfo, err error) error {
			if err == nil { // or else it was deleted just now
				disk += info.Size()
			}
			return nil
		})
		statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", d.process.Process.Pid))
		must(t, err)
		var all, resident, shared int64
		_, err = fmt.Sscan(string(statm), &all, &resident, &shared)
		must(t, err)
		return disk, (resident - shared) * int64(os.Getpagesize())
	}
	d.addRandom(5, 1_500_000)
	fullDisk, fullMemory := sizes()
	d.mustRun("drop", "5", "--yes")
	d.awaitLog("dropped a container")
	// Left to itself, the runtime would take minutes, which is past all patience.
	eventually(t, "disk and memory come back", func() bool {
		disk, memory := sizes()
		return disk < fullDisk/3 && memory < fullMemory/2
	})
}
