package persist

import (
	"fmt"
	"os"
	"sync/atomic"

	"example.com/auxdb/persist/internal/disk"
)

// logOverheadBytes is the disk that even an empty log takes.
const logOverheadBytes = 8 << 10

// A Log is an open data directory, to which entries are appended. It is for one
// goroutine, apart from [Log.WriteSnapshot].
//
// An error in writing makes it fail: it refuses entries until [Log.Resume]
// succeeds.
type Log struct {
	dir      directory
	lock     *os.File
	end      position // just after the last durable frame
	sequence uint64   // of the last durable entry
	bytes    atomic.Int64

	// Either the log has failed, or it has a current segment.
	failure error
	current *segment
	spare   chan *segment // gives nil if it could not be made
}

type position struct {
	log    uint64
	offset int64
}

// Err returns the error that made the log fail, or nil if it takes entries.
func (l *Log) Err() error { return l.failure }

// Sequence returns the last sequence number that is durable.
func (l *Log) Sequence() uint64 { return l.sequence }

// Bytes returns the size of the logs that Open replayed, plus all that was
// written since.
func (l *Log) Bytes() int64 { return l.bytes.Load() }

// Append makes an entry durable. last is the highest sequence number in it.
func (l *Log) Append(last uint64, writes []byte) error {
	entry := frame{kindEntry, l.sequence, last, writes}
	if entry.size() > maxFrameBytes || last <= l.sequence {
		panic(fmt.Sprintf("persist: entry %d of %d bytes after entry %d", last, len(writes), l.sequence))
	}
	if l.failure != nil {
		return l.failure
	}
	if l.current.frames > 1 && l.end.offset+entry.size() > segmentBytes {
		if _, err := l.Rotate(); err != nil {
			return l.fail(err)
		}
	}
	if err := l.current.commit(entry); err != nil {
		return l.fail(err)
	}
	l.sequence, l.end.offset = last, l.current.size
	l.bytes.Add(entry.size())
	return nil
}

// Rotate starts a new log and returns its number, for a snapshot of all that
// came before. If there is no room for a new log, the present one goes on.
func (l *Log) Rotate() (number uint64, err error) {
	if l.failure != nil {
		return 0, l.failure
	}
	next, err := l.seal()
	if err != nil {
		return 0, err
	}
	l.switchTo(next)
	return next.number, nil
}

// seal ends the current log, and returns the next. The order matters: the next
// log is durable before the seal names it, and the seal before any entry goes
// into the next log.
func (l *Log) seal() (next *segment, err error) {
	if err := l.checkPlace(); err != nil {
		return nil, err
	}
	if next = l.takeSpare(); next == nil {
		if next, err = l.createNext(); err != nil {
			return nil, err
		}
	}
	if err := l.current.commit(l.sealFrame()); err != nil {
		next.close()
		return nil, l.fail(err)
	}
	return next, nil
}

// checkPlace comes before files are made or removed by name. If the directory
// was moved away, those names may now belong to another map.
func (l *Log) checkPlace() error {
	locked, err := l.lock.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(string(l.dir))
	if err == nil && !os.SameFile(locked, named) {
		return fmt.Errorf("%s is no longer the directory that was opened", l.dir)
	}
	return err
}

func (l *Log) sealFrame() frame { return frame{kind: kindSeal, a: l.sequence, b: l.end.log + 1} }

func (l *Log) createNext() (*segment, error) {
	if err := l.dir.removeLogsAfter(l.end.log); err != nil {
		return nil, err
	}
	return l.dir.createLog(l.end.log + 1)
}

// switchTo moves on from a sealed log, and leaves the slow work to a goroutine.
func (l *Log) switchTo(next *segment) {
	sealed, spare := l.current, make(chan *segment, 1)
	l.current, l.spare, l.failure = next, spare, nil
	l.end = position{next.number, next.size}
	l.bytes.Add(logOverheadBytes)
	go func() {
		if sealed != nil {
			sealed.retire()
		}
		created, _ := l.dir.createLog(next.number + 1) // seal tries again, and reports
		spare <- created
	}()
}

func (l *Log) takeSpare() (spare *segment) {
	if l.spare != nil {
		spare, l.spare = <-l.spare, nil
	}
	return spare
}

// fail gives up every handle, since none can be trusted after an error.
func (l *Log) fail(err error) error {
	if spare := l.takeSpare(); spare != nil {
		spare.close()
	}
	if l.current != nil {
		l.current.close()
	}
	l.current, l.failure = nil, err
	return err
}

// Resume tries to bring a failed log back. It can be repeated until it works.
func (l *Log) Resume() error {
	if l.failure == nil {
		return nil
	}
	next, err := l.cutAndSeal()
	if err != nil {
		return l.fail(err)
	}
	l.switchTo(next)
	return nil
}

// cutAndSeal is seal for a log that is not open, and whose end may be torn. The
// cut comes first: it takes away any seal that names a log about to be removed.
func (l *Log) cutAndSeal() (next *segment, err error) {
	if err := l.checkPlace(); err != nil {
		return nil, err
	}
	file, err := disk.Open(l.dir.segment(l.end.log), os.O_WRONLY)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	err = inOrder(
		func() error { return file.Truncate(l.end.offset) },
		file.Sync,
		func() (err error) { next, err = l.createNext(); return err },
		func() error { return file.WriteAt(l.sealFrame().appendTo(nil, l.end.log, l.end.offset), l.end.offset) },
		file.Sync,
	)
	if err != nil && next != nil {
		next.close()
	}
	return next, err
}

// Close marks the end of the log, and unlocks the directory. If it cannot mark
// the end, nothing is lost: the next Open treats that like a crash.
//
// The mark is a frame in a log of its own. That proves the log before it
// whole, so damage to the last writes cannot pass for a torn tail.
func (l *Log) Close() error {
	defer l.lock.Close()
	seal := l.seal
	if l.failure != nil {
		seal = l.cutAndSeal
	}
	last, err := seal()
	if err == nil {
		if err = last.commit(frame{kind: kindStop, a: l.sequence}); err == nil {
			last.retire()
		} else {
			last.close()
		}
		if l.current != nil {
			l.current.retire()
			l.current = nil
		}
	}
	_ = l.fail(os.ErrClosed)
	return err
}
