package persist

import (
	"bytes"
	"math"
	"os"
	"path/filepath"

	"github.com/tidwall/wal"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
)

// Only tests change these.
var (
	// segmentBytes is small because tidwall/wal keeps all of a segment in memory.
	segmentBytes int64 = 2 << 20

	// fillBytes is the least that a new log reserves. With less room than this
	// the disk counts as full.
	fillBytes int64 = 64 << 10
)

// A segment is one log that is open for appending.
//
// tidwall/wal does the appending, but not the syncing. The file is filled ahead
// through a second descriptor, so that a sync has only data to write and no
// journal to commit. That leans on wal writing a new file from its start rather
// than at its end, which a test pins.
type segment struct {
	number uint64
	path   string
	wal    *wal.Log
	file   *disk.File
	filled disk.Info // the file as it was made
	frames uint64
	size   int64

	body, buf []byte // of the frame being written
}

func logHeader(number, identity, run uint64) frame.Frame {
	return frame.Header{Magic: frame.LogMagic, Number: number, Map: identity, Run: run}.Frame()
}

// createLog makes a durable log that holds only its header.
func createLog(dir layout.Claim, number, identity, run uint64) (*segment, error) {
	tmp := dir.Log(number) + layout.Temporary
	s := &segment{number: number, path: filepath.Join(tmp, layout.SegmentName)}
	err := dir.Do(
		func() error { return disk.RemoveAll(tmp) },
		func() error { return disk.Mkdir(tmp) }, // wal would also make a data directory that has gone
		s.open,
		func() error { return s.write(logHeader(number, identity, run)) },
		s.fill,
		func() (err error) { s.filled, err = s.file.Stat(); return err },
		func() error { return s.file.Sync() },
		func() error { return disk.SyncDir(tmp) },
		func() error { return dir.Publish(dir.Log(number)) },
	)
	if err != nil {
		s.close()
		_ = dir.Remove(tmp) // or else the next try will
		return nil, err
	}
	s.path = dir.Segment(number)
	s.file.Moved(s.path)
	return s, nil
}

func (s *segment) open() error {
	err := disk.Do("create", s.path, func() (err error) {
		s.wal, err = wal.Open(filepath.Dir(s.path), &wal.Options{
			NoSync:      true,
			SegmentSize: math.MaxInt32,
			DirPerms:    disk.DirMode,
			FilePerms:   disk.FileMode,
		})
		if err != nil {
			return err
		}
		return disk.KeepOwner(s.path)
	})
	if err == nil {
		s.file, err = disk.Open(s.path, os.O_WRONLY)
	}
	return err
}

// fill writes filler after the header. Past fillBytes that is only for speed,
// so a disk that is nearly full gets the space back.
func (s *segment) fill() error {
	fill := bytes.Repeat([]byte{frame.Filler}, int(fillBytes))
	if err := s.file.WriteAt(fill[s.size:], s.size); err != nil {
		return err
	}
	for offset := fillBytes; offset < segmentBytes; offset += fillBytes {
		if s.file.WriteAt(fill, offset) != nil {
			return s.file.Truncate(fillBytes)
		}
	}
	return nil
}

func (s *segment) write(f frame.Frame) error {
	s.buf = f.AppendAfterLength(s.buf[:0], s.number, s.size)
	s.frames++
	s.size += f.Size()
	return disk.Do("write", s.path, func() error { return s.wal.Write(s.frames, s.buf) })
}

// commit makes a frame durable, in a file that a restart would find. After an
// error the segment may only be closed: the kernel may have dropped pages that a
// second sync would not miss.
func (s *segment) commit(f frame.Frame) error {
	if err := s.write(f); err != nil {
		return err
	}
	if err := s.file.Sync(); err != nil {
		return err
	}
	return s.checkPlace()
}

func (s *segment) checkPlace() error { return checkPlace(s.path, s.filled) }

// retire closes a finished log, and frees its filler if it can.
func (s *segment) retire() {
	_ = s.file.Truncate(s.size)
	s.close()
}

// close has no error to report, since all that counts is synced already.
func (s *segment) close() {
	if s.wal != nil && s.wal.Close() != nil {
		_ = s.wal.Close() // it keeps its descriptor if its own sync fails
	}
	if s.file != nil {
		_ = s.file.Close()
	}
}
