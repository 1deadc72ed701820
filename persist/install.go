package persist

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// Install makes a new map of an image, with an identity of its own, in a
// directory that is empty or does not exist. After a crash, the directory holds
// all of it or counts as empty.
func Install(ctx context.Context, path string, image Image) error {
	_, err := installIf(ctx, path, image, CheckEmpty)
	return err
}

// Create makes an empty map and returns its identity, or [ErrNotEmpty] if there
// is one. Like [Open], it lets other files be.
func Create(ctx context.Context, path string) (identity uint64, err error) {
	if err := checkNoMap(path); err != nil { // says more than the lock would
		return 0, err
	}
	return installIf(ctx, path, Image{Sequence: NextSequence(0)}, checkNoMap)
}

func installIf(ctx context.Context, path string, image Image, check func(path string) error) (identity uint64, err error) {
	if err := disk.MkdirAll(path); err != nil {
		return 0, err
	}
	dir, err := layout.Dir(path).Claim(true)
	if err != nil {
		return 0, err
	}
	defer dir.Release()
	if err := check(path); err != nil {
		return 0, err
	}
	return install(ctx, dir, image)
}

// CheckEmpty returns the error that [Install] would for what path holds.
func CheckEmpty(path string) error {
	d := layout.Dir(path)
	l, err := d.List()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && (d.HoldsMap(l) || l.Archive || len(l.Foreign) > 0):
		return fmt.Errorf("directory %s is %w: name a new one, or move its contents away", path, ErrNotEmpty)
	}
	return err
}

func checkNoMap(path string) error {
	d := layout.Dir(path)
	l, err := d.List()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && l.Archive:
		return fmt.Errorf("directory %s is %w: it holds an archive", path, ErrNotEmpty)
	case err == nil && d.HoldsMap(l):
		return fmt.Errorf("directory %s is %w: it already holds a map", path, ErrNotEmpty)
	}
	return err
}

func install(ctx context.Context, dir layout.Claim, image Image) (identity uint64, err error) {
	line := lineage.New(image.Sequence, time.Now().UnixNano())
	err = dir.Do(
		func() error { return undoInstall(dir) },
		func() error { return makePrivate(dir.Dir) },
		func() error { return disk.SyncAncestors(string(dir.Dir)) },
		func() error {
			_, err := writeSnapshotFile(ctx, dir, snapshotFrames(image, 1, line), 1, newPacer(new(atomic.Int64)))
			return err
		},
		dir.Sync,
		func() error {
			first, err := createLog(dir, 1, line.Map, line.Latest.ID)
			if err == nil {
				first.retire()
			}
			return err
		},
		func() error { return dir.Publish(dir.Snapshot(1)) },
	)
	if err != nil {
		return 0, errors.Join(err, undoInstall(dir))
	}
	return line.Map, nil
}

// undoInstall clears away one that did not finish.
func undoInstall(dir layout.Claim) error {
	l, err := dir.List()
	if err != nil || dir.HoldsMap(l) {
		return err
	}
	return dir.Do(func() error { return dir.RemoveLogsAfter(0) }, dir.RemoveTemporary)
}

// makePrivate sets the mode of a directory that was made for us, but leaves one
// that has other uses, or another owner.
func makePrivate(d layout.Dir) error {
	l, err := d.List()
	if err != nil || len(l.Foreign) > 0 {
		return err
	}
	if err := os.Chmod(string(d), disk.DirMode); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}
