package persist

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
)

const (
	logPrefix      = "log-"
	snapshotPrefix = "snapshot-"
	tmpSuffix      = ".tmp"

	// Each log is a tidwall/wal directory that never gets a second segment.
	segmentName = "00000000000000000001"
)

// A directory is the path of a data directory.
type directory string

func (d directory) path(prefix string, number uint64) string {
	return filepath.Join(string(d), fmt.Sprintf("%s%010d", prefix, number))
}

func (d directory) snapshot(number uint64) string { return d.path(snapshotPrefix, number) }
func (d directory) log(number uint64) string      { return d.path(logPrefix, number) }
func (d directory) segment(number uint64) string  { return filepath.Join(d.log(number), segmentName) }
func (d directory) sync() error                   { return disk.SyncDir(string(d)) }

// lock takes flock on the directory itself, so there is no lock file to lose,
// and locking needs no free space. Closing the result unlocks.
func (d directory) lock(how int) (*os.File, error) {
	f, err := os.OpenFile(string(d), os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), how|unix.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("data directory %s is %w", d, ErrLocked)
		}
		return nil, &os.PathError{Op: "lock", Path: string(d), Err: err}
	}
	return f, nil
}

// claim creates the directory if need be, and locks it for writing.
func (d directory) claim() (*os.File, error) {
	if err := disk.MkdirAll(string(d)); err != nil {
		return nil, err
	}
	return d.lock(unix.LOCK_EX)
}

// A listing is what a directory holds.
type listing struct {
	snapshots, logs []uint64 // ascending
	temporary       []string // paths
	foreign         []string // names that are not ours, and are never touched
}

func (d directory) list() (listing, error) {
	entries, err := disk.ReadDir(string(d))
	var l listing
	for _, entry := range entries {
		name, temporary := strings.CutSuffix(entry.Name(), tmpSuffix)
		path := filepath.Join(string(d), name)
		number, _ := strconv.ParseUint(name[strings.IndexByte(name, '-')+1:], 10, 63)
		switch {
		case name == "lost+found":
		case number == 0 || path != d.log(number) && path != d.snapshot(number):
			l.foreign = append(l.foreign, entry.Name())
		case temporary:
			l.temporary = append(l.temporary, path+tmpSuffix)
		case path == d.log(number):
			l.logs = append(l.logs, number)
		default:
			l.snapshots = append(l.snapshots, number)
		}
	}
	slices.Sort(l.logs)
	slices.Sort(l.snapshots)
	return l, err
}

// removeBefore deletes what a durable snapshot replaces.
func (d directory) removeBefore(snapshot uint64) error {
	l, err := d.list()
	for _, number := range l.snapshots {
		if number < snapshot {
			err = errors.Join(err, disk.RemoveAll(d.snapshot(number)))
		}
	}
	for _, number := range l.logs {
		if number < snapshot {
			err = errors.Join(err, disk.RemoveAll(d.log(number)))
		}
	}
	return err
}

// removeLogsAfter deletes spares. Each first loses its name, durably, since a
// log that is half deleted would look like damage.
func (d directory) removeLogsAfter(last uint64) error {
	l, err := d.list()
	if err != nil {
		return err
	}
	for _, number := range slices.Backward(l.logs) {
		if number <= last {
			break
		}
		doomed := d.log(number) + tmpSuffix
		err := inOrder(
			func() error { return disk.RemoveAll(doomed) },
			func() error { return disk.Rename(d.log(number), doomed) },
			d.sync,
			func() error { return disk.RemoveAll(doomed) },
		)
		if err != nil {
			return err
		}
	}
	return nil
}

// inOrder runs steps until one fails.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}
