package persist

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
)

// Install makes a new map of an image, in a directory that is empty or does not
// exist. After a crash, the directory holds all of it or counts as empty.
func Install(ctx context.Context, path string, image Image) error {
	d := directory(path)
	lock, err := d.claim()
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := CheckEmpty(path); err != nil {
		return err
	}
	return d.install(ctx, image)
}

// CheckEmpty returns the error that [Install] would for what path holds.
func CheckEmpty(path string) error {
	d := directory(path)
	l, err := d.list()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && (d.holdsMap(l) || len(l.foreign) > 0):
		return fmt.Errorf("directory %s is %w: name a new one, or move its contents away", path, ErrNotEmpty)
	}
	return err
}

// holdsMap tells a map, even a damaged one, from nothing and from an install
// that was cut short. Only install writes snapshot 1, and it keeps the
// temporary name until log 1 is in place. So a log without either name means
// that a snapshot was lost.
func (d directory) holdsMap(l listing) bool {
	unfinished := slices.Equal(l.logs, []uint64{1}) && slices.Contains(l.temporary, d.snapshot(1)+tmpSuffix)
	return len(l.snapshots) > 0 || len(l.logs) > 0 && !unfinished
}

func (d directory) install(ctx context.Context, image Image) error {
	tmp := d.snapshot(1) + tmpSuffix
	err := inOrder(
		d.clear,
		d.makePrivate,
		d.syncAncestors,
		func() error { _, err := writeSnapshotFile(ctx, tmp, 1, image, newPacer(new(atomic.Int64))); return err },
		d.sync,
		func() error {
			first, err := d.createLog(1)
			if err == nil {
				first.retire()
			}
			return err
		},
		func() error { return disk.Rename(tmp, d.snapshot(1)) },
	)
	if err != nil {
		return errors.Join(err, d.clear())
	}
	return d.sync()
}

// clear undoes an install that did not finish.
func (d directory) clear() error {
	l, err := d.list()
	if err != nil || d.holdsMap(l) {
		return err
	}
	return inOrder(func() error { return d.removeLogsAfter(0) }, d.removeTemporary)
}

func (d directory) removeTemporary() error {
	l, err := d.list()
	for _, path := range l.temporary {
		err = errors.Join(err, disk.RemoveAll(path))
	}
	return err
}

// makePrivate sets the mode of a directory that was made for us, but leaves one
// that has other uses, or another owner.
func (d directory) makePrivate() error {
	l, err := d.list()
	if err != nil || len(l.foreign) > 0 {
		return err
	}
	if err := os.Chmod(string(d), disk.DirMode); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// syncAncestors makes the directory's own name durable. Those that we cannot
// read or write were not changed by us.
func (d directory) syncAncestors() error {
	path, err := filepath.Abs(string(d))
	for err == nil && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if unix.Access(path, unix.R_OK|unix.W_OK) == nil {
			err = disk.SyncDir(path)
		}
	}
	return err
}
