package persist

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

const (
	// logOverheadBytes is the disk that even an empty log takes.
	logOverheadBytes = 8 << 10

	// logsSkipped is how many numbers are left out after a log that is lost. A
	// start then sees a break in the chain, and not a spare after a shorter log.
	logsSkipped = 1

	timeBytes = 8 // at the start of an entry
)

// A Log is an open data directory, to which entries are appended. It is for one
// goroutine, except where a method says otherwise.
//
// An error in writing makes it fail: it refuses entries until [Log.Resume]
// succeeds.
type Log struct {
	dir           layout.Claim
	files         *inventory
	identity, run uint64
	follower      *archive.Follower // nil without an archive

	end      layout.Position // just after the last durable frame
	sequence uint64          // of the last durable entry
	bytes    atomic.Int64

	// Either the log has failed, or it has a current segment.
	failure error
	current *segment
	spare   chan *segment // gives nil if it could not be made
}

// Err returns why the log refuses entries, or nil if it takes them.
func (l *Log) Err() error { return cmp.Or(l.files.refusal(), l.failure) }

// Sequence returns the last sequence number that is durable.
func (l *Log) Sequence() uint64 { return l.sequence }

// Origin returns the map's identity, and the time of that write.
func (l *Log) Origin() Origin { return originOf(l.files.lineage()) }

// Bytes returns the size of the logs that Open replayed, plus all that was
// written since.
func (l *Log) Bytes() int64 { return l.bytes.Load() }

// Append makes an entry durable, in a log that is still in its place. last is the
// highest sequence number in it.
func (l *Log) Append(last uint64, writes []byte) error {
	size := frame.Frame{Body: writes}.Size() + timeBytes
	if size > frame.MaxBytes || last <= l.sequence {
		panic(fmt.Sprintf("persist: entry %d of %d bytes after entry %d", last, len(writes), l.sequence))
	}
	if err := l.Err(); err != nil {
		return err
	}
	if l.current.frames > 1 && l.end.Offset+size > segmentBytes {
		if err := l.rotate(); err != nil {
			return l.fail(err)
		}
	}
	now, s := time.Now().UnixNano(), l.current
	s.body = append(binary.LittleEndian.AppendUint64(s.body[:0], uint64(now)), writes...)
	if err := l.commit(frame.Frame{Kind: frame.KindEntry, A: l.sequence, B: last, Body: s.body}); err != nil {
		return err
	}
	l.bytes.Add(s.size - l.end.Offset)
	l.sequence, l.end.Offset = last, s.size
	l.files.noteEntry(l.end, lineage.Run{ID: l.run, Last: last}, now)
	return nil
}

func (l *Log) commit(f frame.Frame) error {
	err := l.current.commit(f)
	if errors.Is(err, errMisplaced) {
		err = l.noteMisplaced(l.end.Log, err)
	}
	if err != nil {
		return l.fail(err)
	}
	return nil
}

// Rotate starts a new log and returns its number, for a snapshot of all that
// came before. If there is no room for a new log, the present one goes on.
func (l *Log) Rotate() (number uint64, err error) {
	damaged := l.files.damaged()
	switch {
	case l.failure != nil:
		err = l.failure
	case damaged != 0 && damaged < l.end.Log && l.current.frames == 1:
		// It is new already. Attempts to heal must not pile up logs.
	default:
		err = l.rotate()
	}
	if l.failure != nil && l.files.damaged() != 0 {
		_ = l.Resume() // only a snapshot lets that succeed, but it starts a log
		err = l.failure
	}
	if err != nil {
		l.files.refuseUntilHealed("healing failed: " + err.Error())
		return 0, err
	}
	return l.end.Log, nil
}

func (l *Log) rotate() error {
	next, err := l.seal()
	if err == nil {
		l.switchTo(next)
	}
	return err
}

// seal ends the current log, and returns the next. The order matters: the next
// log is durable before the seal names it, and the seal before any entry goes
// into the next log.
func (l *Log) seal() (next *segment, err error) {
	if next = l.takeSpare(); next != nil && next.checkPlace() != nil {
		next.close()
		next = nil
	}
	if next == nil {
		if next, err = l.createLast(l.end.Log + 1); err != nil {
			return nil, err
		}
	}
	if err := l.commit(l.sealFrame()); err != nil {
		next.close()
		return nil, err
	}
	return next, nil
}

func (l *Log) sealFrame() frame.Frame {
	return frame.Frame{Kind: frame.KindSeal, A: l.sequence, B: l.end.Log + 1}
}

// createLast makes a log, in place of any from that number on.
func (l *Log) createLast(number uint64) (*segment, error) {
	if err := l.dir.Do(l.checkOurs, func() error { return l.dir.RemoveLogsAfter(number - 1) }); err != nil {
		return nil, err
	}
	return createLog(l.dir, number, l.identity, l.run)
}

// switchTo moves on to the next log, and leaves the slow work to a goroutine.
func (l *Log) switchTo(next *segment) {
	var sealBytes int64
	if next.number == l.end.Log+1 {
		sealBytes = l.sealFrame().Size()
	}
	l.files.noteLog(sealBytes, item{path: next.path, number: next.number, Info: disk.Info{ID: next.filled.ID, Size: next.size}, run: l.run})
	sealed, spare := l.current, make(chan *segment, 1)
	l.current, l.spare, l.failure = next, spare, nil
	l.end = layout.Position{Log: next.number, Offset: next.size}
	l.bytes.Add(logOverheadBytes)
	go func() {
		if sealed != nil {
			sealed.retire()
		}
		created, _ := createLog(l.dir, next.number+1, l.identity, l.run) // seal tries again, and reports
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
	if l.failure != nil {
		next, err := l.leaveFailed()
		if err != nil {
			return l.fail(err)
		}
		l.switchTo(next)
	}
	return l.Err()
}

// leaveFailed is seal for a log that is not open, and whose end may be torn. The
// cut comes first: it takes away any seal that names a log about to be removed.
func (l *Log) leaveFailed() (next *segment, err error) {
	l.inspect(l.files.lastLog())
	if err := l.checkOurs(); err != nil {
		return nil, err
	}
	if l.files.damaged() >= l.end.Log {
		l.files.refuseUntilHealed("writes resume once it is healed")
		return l.createLast(l.end.Log + 1 + logsSkipped)
	}
	file, err := disk.Open(l.dir.Segment(l.end.Log), os.O_WRONLY)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	err = l.dir.Do(
		func() error { return file.Truncate(l.end.Offset) },
		file.Sync,
		func() (err error) { next, err = l.createLast(l.end.Log + 1); return err },
		func() error { return file.WriteAt(l.sealFrame().AppendTo(nil, l.end.Log, l.end.Offset), l.end.Offset) },
		file.Sync,
	)
	if err != nil && next != nil {
		next.close()
	}
	return next, err
}

// Close marks the end of the log, and unlocks the directory. If it cannot mark
// the end, nothing is lost: the next Open treats that like a crash. But it
// returns [ErrLost] for whatever [Log.Watch] would.
func (l *Log) Close() error {
	defer l.dir.Release()
	err := l.markStop()
	if _ = l.fail(os.ErrClosed); l.follower != nil {
		l.follower.Stop()
	}
	if trouble := l.Watch(); trouble != nil {
		return fmt.Errorf("%w: %w", ErrLost, trouble)
	}
	return err
}

// markStop puts the mark in a log of its own. That proves the log before it
// whole, so damage to the last writes cannot pass for a torn tail.
func (l *Log) markStop() error {
	seal := l.seal
	if l.failure != nil {
		seal = l.leaveFailed
	}
	last, err := seal()
	if err != nil {
		return err
	}
	if err = last.commit(frame.Frame{Kind: frame.KindStop, A: l.sequence}); err == nil {
		last.retire()
	} else {
		last.close()
	}
	if errors.Is(err, errMisplaced) {
		return l.noteMisplaced(last.number, err) // the seal names it
	}
	if l.current != nil {
		l.current.retire()
		l.current = nil
	}
	return err
}
