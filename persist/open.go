package persist

import (
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
)

// NextSequence returns the sequence number to go on from after last.
//
// Numbers must never be reused, or a client would be told that different
// contents are the same. A torn tail, a restore or a salvage forgets some that
// were handed out, but the clock in nanoseconds has passed them all.
func NextSequence(last uint64) uint64 { return max(last+1, uint64(max(time.Now().UnixNano(), 0))) }

// Open locks a directory, creating an empty map if it holds none, and feeds its
// contents to loader. It refuses damage with a [CorruptError], and then has
// changed nothing. If the disk takes no writes, the Log starts out failed.
func Open(ctx context.Context, path string, loader Loader) (_ *Log, _ *Report, err error) {
	d := directory(path)
	lock, err := d.claim()
	if err != nil {
		return nil, nil, err
	}
	defer func() {
		if err != nil {
			lock.Close()
		}
	}()
	if l, err := d.list(); err != nil {
		return nil, nil, err
	} else if !d.holdsMap(l) {
		if err := d.install(ctx, Image{Sequence: NextSequence(0)}); err != nil {
			return nil, nil, err
		}
	}
	s, err := d.scan(ctx, loader)
	if err != nil {
		return nil, nil, err
	}
	if err := inOrder(s.FirstDamage, s.secure); err != nil {
		return nil, nil, err
	}
	// Leftovers harm nothing, and the next snapshot or start tries again.
	_, _ = d.removeTemporary(), d.removeBefore(s.snapshot)

	log := &Log{dir: d, lock: lock, end: s.end, sequence: s.Sequence, bytes: s.logBytes, failure: os.ErrClosed}
	_ = log.Resume() // log.Err reports it
	return log, &s.Report, nil
}

// secure makes sure that what was read is on the disk and not only in the page
// cache, before anyone is served from it. A process that was killed may have
// left a rename or its last frame unsynced.
func (s *scanner) secure() error {
	if err := s.dir.sync(); err != nil || s.newest.log == 0 {
		return err
	}
	file, err := disk.Open(s.dir.segment(s.newest.log), os.O_WRONLY)
	if errors.Is(err, unix.EROFS) {
		return nil // nothing on it is waiting to be written
	} else if err != nil {
		return err
	}
	defer file.Close()
	// After a failed sync Linux marks the pages clean, so only writing them again
	// makes this sync mean anything. A full copy-on-write file system may refuse.
	err = file.WriteAt(s.newestFrame.appendTo(nil, s.newest.log, s.newest.offset), s.newest.offset)
	if err != nil && !errors.Is(err, unix.ENOSPC) && !errors.Is(err, unix.EDQUOT) {
		return err
	}
	return file.Sync()
}
