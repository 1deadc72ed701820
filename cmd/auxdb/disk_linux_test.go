package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// mountOrSkip mounts a file system on a new directory, until the test ends.
func mountOrSkip(t *testing.T, args ...string) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("mounting a file system needs root")
	}
	dir := shortTempDir(t)
	if output, err := exec.Command("mount", append(args, dir)...).CombinedOutput(); err != nil {
		t.Skipf("this machine cannot mount %q: %v: %s", args, err, output)
	}
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

// A kill leaves the page cache, so it cannot show a missing sync. A copy of the
// image holds only what the file system has sent to its device.
func TestAPowerCutOnExt4LosesNoWrite(t *testing.T) {
	image := filepath.Join(t.TempDir(), "image")
	if output, err := exec.Command("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, "48M").CombinedOutput(); err != nil {
		t.Skipf("this machine cannot make an ext4 image: %v: %s", err, output)
	}
	d, random := newDaemon(t), rand.New(rand.NewPCG(2, 2))
	var l ledger
	for cuts := 0; ; cuts++ {
		// The journal is not committed on a timer, so the image holds still for the copy.
		d.data = filepath.Join(mountOrSkip(t, "-o", "loop,commit=600", image), "data")
		d.start()
		if l.verify(t, d); cuts == 5 {
			d.stop()
			return
		}
		l.writeUntilKilled(t, d, 2*random.IntN(200)+cuts%2)
		if output, err := exec.Command("cp", "--sparse=always", image, image+"+").CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		image += "+"
	}
}

// An outage writes batches through failures of storage, and knows which count.
type outage struct {
	*client.Client
	t       *testing.T
	random  *rand.Rand
	batches uint64 // that were acknowledged
}

const outageBatchSize = 2000

// write puts a batch in a container of its own, so repeating a refused one is safe.
func (o *outage) write() error {
	writes := make([]proto.Write, outageBatchSize)
	for i := range writes {
		writes[i].Record = proto.Record{Container: o.batches, File: proto.Fid{Lo: uint64(i)}, Cob: proto.Fid{Hi: o.random.Uint64(), Lo: o.random.Uint64()}}
	}
	_, err := o.Batch(o.t.Context(), writes)
	if err == nil {
		o.batches++
	} else if !errors.Is(err, proto.ErrStorage) {
		o.t.Fatal(err)
	}
	return err
}

func (o *outage) require(failed uint64) {
	o.t.Helper()
	stats, err := o.Stats(o.t.Context())
	must(o.t, err)
	if stats["storage_failed"] != failed || stats["records"] != o.batches*outageBatchSize {
		o.t.Fatalf("storage_failed is %d, with %d records of %d batches", stats["storage_failed"], stats["records"], o.batches)
	}
	_, err = o.Get(o.t.Context(), o.batches-1, proto.Fid{Lo: outageBatchSize - 1})
	must(o.t, err)
}

func (o *outage) writeUntilRefused(cause string) {
	o.t.Helper()
	eventually(o.t, "writes are refused", func() bool {
		err := o.write()
		return err != nil && strings.Contains(err.Error(), cause)
	})
	o.require(1)
	if err := o.Snapshot(o.t.Context()); !errors.Is(err, proto.ErrStorage) {
		o.t.Fatalf("a snapshot gave %v", err)
	}
}

func (o *outage) writeUntilAccepted() {
	o.t.Helper()
	eventually(o.t, "writes resume", func() bool { return o.write() == nil })
	o.require(0)
}

func TestAFullDisk(t *testing.T) {
	disk := mountOrSkip(t, "-t", "tmpfs", "-o", "size=16m", "tmpfs")
	d := newDaemon(t)
	d.data = filepath.Join(disk, "data")
	d.start()
	o := outage{Client: d.dial(), t: t, random: rand.New(rand.NewPCG(3, 3))}
	ballast, err := os.Create(filepath.Join(disk, "ballast"))
	must(t, err)
	defer ballast.Close()
	fill := func() {
		for err := error(nil); err == nil; {
			_, err = ballast.Write(make([]byte, 4096))
		}
	}
	// The daemon gives back space that it had reserved, so filling takes rounds.
	keepFull := func() {
		for range 5 {
			fill()
			eventually(t, "a write is refused", func() bool { fill(); return o.write() != nil })
		}
	}

	must(t, o.write())
	keepFull()
	o.writeUntilRefused("no space left")
	if got := d.run("backup", filepath.Join(t.TempDir(), "backup")); got.status != 0 {
		t.Fatalf("a backup from a full disk: %+v", got)
	}
	for _, stop := range []func(){d.kill, d.stop} {
		stop()
		fill()
		d.start()
		o.writeUntilRefused("no space left")
	}

	must(t, ballast.Truncate(0))
	o.writeUntilAccepted()
	must(t, o.Snapshot(t.Context()))
	d.kill()
	d.start()
	o.require(0)
	for _, message := range []string{"storage has failed", "storage works again"} {
		if !strings.Contains(d.log.String(), message) {
			t.Errorf("the log never says %q", message)
		}
	}
}

func TestRunningOutOfDescriptors(t *testing.T) {
	d := startDaemon(t)
	o := outage{Client: d.dial(), t: t, random: rand.New(rand.NewPCG(4, 4))}
	must(t, o.write())
	var normal unix.Rlimit
	must(t, unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_NOFILE, nil, &normal))
	must(t, unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 3, Max: normal.Max}, nil))
	o.writeUntilRefused("too many open files")

	waiting := exec.Command(binary, "count", "--socket", d.socket)
	must(t, waiting.Start())
	eventually(t, "a connection waits", func() bool { return strings.Contains(d.log.String(), "cannot accept") })
	must(t, unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_NOFILE, &normal, nil))
	must(t, waiting.Wait())
	o.writeUntilAccepted()
	d.kill()
	d.start()
	o.require(0)
}
