package persist

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
)

// NextSequence returns the sequence number to go on from after last.
//
// Numbers must never be reused, or a client would be told that different
// contents are the same. A torn tail, a restore or a salvage forgets some that
// were handed out, but the clock in nanoseconds has passed them all. If it has
// not even passed last, it is or was wrong, and a long random leap stands in.
func NextSequence(last uint64) uint64 {
	if now := uint64(max(time.Now().UnixNano(), 0)); now > last {
		return now
	}
	const leap = 1 << 44 // more than years of writes
	return last + leap + rand.Uint64N(leap)
}

// Open locks a directory, creating an empty map if it holds none, and feeds its
// contents to loader. It refuses damage with a [CorruptError], and then has
// changed nothing. If the disk takes no writes, the Log starts out failed.
func Open(ctx context.Context, path string, loader Loader) (_ *Log, _ *Report, err error) {
	if path, err = filepath.Abs(path); err != nil { // the process may change directory
		return nil, nil, err
	}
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
	s, err := d.scan(ctx, loader, 0)
	if err != nil {
		return nil, nil, err
	}
	if err := s.FirstDamage(); err != nil {
		return nil, nil, err
	}
	if err := s.secure(); err == nil {
		// Leftovers harm nothing, and the next snapshot or start tries again.
		_, _ = d.removeTemporary(), d.removeBefore(s.snapshot)
	} else if !s.Clean { // or else every write was synced before the mark
		return nil, nil, err
	}

	log := &Log{dir: d, lock: lock, end: s.end, sequence: s.Sequence, failure: os.ErrClosed}
	log.bytes.Store(s.logBytes)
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
	if err := file.Sync(); err != nil {
		return err
	}
	// After a failed sync Linux marks the pages clean, so they are also written
	// again. A full copy-on-write file system may refuse that.
	frame := s.newestFrame.appendTo(nil, s.newest.log, s.newest.offset)
	err = inOrder(func() error { return file.WriteAt(frame, s.newest.offset) }, file.Sync)
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return nil
	}
	return err
}
