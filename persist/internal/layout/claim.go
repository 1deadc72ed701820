package layout

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
)

// Why a directory is not ours to change.
var (
	ErrLocked    = errors.New("in use by another process or map")
	ErrDisplaced = errors.New("no longer the directory that was opened")
)

// A Lock is a flock.
type Lock struct{ file *os.File }

// TryLock locks a file or a directory, or returns [ErrLocked].
func TryLock(path string, exclusive bool) (Lock, error) {
	file, err := os.Open(path)
	if err != nil {
		return Lock{}, err
	}
	how := unix.LOCK_SH
	if exclusive {
		how = unix.LOCK_EX
	}
	if err := unix.Flock(int(file.Fd()), how|unix.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return Lock{}, fmt.Errorf("%s is %w", path, ErrLocked)
		}
		return Lock{}, &os.PathError{Op: "lock", Path: path, Err: err}
	}
	return Lock{file}, nil
}

// Release may be repeated, and does nothing to the zero Lock. Closing would not
// be enough: a child that was forked meanwhile shares the lock until it execs.
func (l Lock) Release() {
	if raw, err := l.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Flock(int(fd), unix.LOCK_UN) })
		l.file.Close()
	}
}

// A Claim is a directory that is locked. The lock is on the directory itself, so
// there is no lock file to lose, and locking needs no free space.
type Claim struct {
	Dir
	Lock
}

// Claim locks the directory: exclusively to write it, or shared to read it.
func (d Dir) Claim(exclusive bool) (Claim, error) {
	if info, err := os.Stat(string(d)); err == nil && !info.IsDir() { // opening a FIFO would hang
		return Claim{}, &os.PathError{Op: "open", Path: string(d), Err: unix.ENOTDIR}
	}
	lock, err := TryLock(string(d), exclusive)
	if errors.Is(err, ErrLocked) && !d.IsArchive() {
		err = fmt.Errorf("data directory %w", err)
	}
	return Claim{d, lock}, err
}

// Check returns [ErrDisplaced] if the path no longer leads to what was locked.
func (c Claim) Check() error {
	locked, err := c.file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(string(c.Dir))
	if disk.IsMissing(err) || err == nil && !os.SameFile(locked, named) {
		return fmt.Errorf("%s is %w: it was removed, moved or replaced", c.Dir, ErrDisplaced)
	}
	return err
}

// Do runs steps that change files by name, until one fails. It checks the claim
// before each, since those names may by now belong to another map.
func (c Claim) Do(steps ...func() error) error {
	for _, step := range steps {
		if err := c.Check(); err != nil {
			return err
		}
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// Remove deletes all that it can of paths.
func (c Claim) Remove(paths ...string) (err error) {
	for _, path := range paths {
		err = errors.Join(err, c.Do(func() error { return disk.RemoveAll(path) }))
	}
	return err
}

// Publish gives what was made under a temporary name its own, durably.
func (c Claim) Publish(path string) error {
	return c.Do(func() error { return disk.Rename(path+Temporary, path) }, c.Sync)
}

// RemoveTemporary deletes what was left unfinished.
func (c Claim) RemoveTemporary() error {
	l, err := c.List()
	return errors.Join(err, c.Remove(l.Temporary...))
}

// RemoveBefore deletes what a durable snapshot replaces.
func (c Claim) RemoveBefore(snapshot uint64) error {
	l, err := c.List()
	for _, number := range l.Snapshots {
		if number < snapshot {
			err = errors.Join(err, c.Remove(c.Snapshot(number)))
		}
	}
	for _, number := range l.Logs {
		if number < snapshot {
			err = errors.Join(err, c.Remove(c.Log(number)))
		}
	}
	return err
}

// RemoveLogsAfter deletes spares. Each first loses its name, durably, since a
// log that is half deleted would look like damage.
func (c Claim) RemoveLogsAfter(last uint64) error {
	l, err := c.List()
	if err != nil {
		return err
	}
	for _, number := range slices.Backward(l.Logs) {
		if number <= last {
			break
		}
		doomed := c.Log(number) + Temporary
		err := c.Do(
			func() error { return disk.RemoveAll(doomed) },
			func() error { return disk.Rename(c.Log(number), doomed) },
			c.Sync,
			func() error { return disk.RemoveAll(doomed) },
		)
		if err != nil {
			return err
		}
	}
	return nil
}
