package persist_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/shard"
)

// openWithMountedArchive returns a map whose archive is a small file system of its own.
func openWithMountedArchive(t *testing.T, keep time.Duration) *life {
	root := t.TempDir()
	l := &life{machine: &machine{root: root}, options: shard.Options{Archive: root + "/archive", ArchiveKeep: keep}}
	sure(0, os.Mkdir(l.options.Archive, 0o700))
	if err := unix.Mount("tmpfs", l.options.Archive, "tmpfs", 0, "size=1m"); err != nil {
		t.Skipf("this machine cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { _, _ = l.close(), unix.Unmount(l.options.Archive, unix.MNT_DETACH) })
	sure(0, errors.Join(l.open(), add(1, 1)(l)))
	l.awaitArchive(t)
	return l
}

func TestAnArchiveIsNotBegunBeneathItsMountPoint(t *testing.T) {
	l := openWithMountedArchive(t, 0)
	sure(0, unix.Unmount(l.options.Archive, unix.MNT_DETACH))
	sure(0, add(2, 2)(l))
	eventually(t, "the failure shows", func() bool { return l.stat("archive_failed") == 1 })
	if err := errOf(l.Scrub(ctx)); err == nil || len(readTree(l.options.Archive)) > 0 {
		t.Fatalf("a scrub returned %v, or the mount point holds files", err)
	}
	sure(0, unix.Mount("tmpfs", l.options.Archive, "tmpfs", 0, "size=1m"))
	l.requireArchived(t)
}

func TestAFullArchiveFreesItselfAsItsHistoryExpires(t *testing.T) {
	l := openWithMountedArchive(t, time.Nanosecond)
	reader := sure(os.Open(l.options.Archive + "/snapshot-0000000001")) // puts off the pruning
	sure(0, unix.Flock(int(reader.Fd()), unix.LOCK_SH))
	sure(0, errors.Join(batch(1, 5000)(l), errOf(l.Drop(ctx, 1)), errOf(l.Drop(ctx, 2)), errOf(l.Drop(ctx, 3)), snapshot(l)))
	eventually(t, "the snapshot is copied", func() bool { return errOf(os.Stat(l.options.Archive+"/snapshot-0000000003")) == nil })
	sure(l.Scrub(ctx))                                                                        // returns after the round that copied it
	_ = os.WriteFile(filepath.Join(l.options.Archive, "ballast"), make([]byte, 1<<20), 0o600) // takes what is left
	sure(0, batch(2, 500)(l))
	eventually(t, "the disk is full", func() bool { return l.stat("archive_failed") == 1 })
	sure(0, reader.Close())
	l.requireArchived(t)
}
