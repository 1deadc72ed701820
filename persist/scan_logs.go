package persist

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// chain is how far a scanner has followed the logs.
type chain struct {
	// The first log without a seal is where the chain ends. Only a spare may come
	// after it, and whatever follows its last frame is a torn write.
	unsealed *File
	end      layout.Position

	// The last frame, headers aside: the only one that may not have been synced.
	newest      layout.Position
	newestFrame frame.Frame

	sureFiles   int // Files[:sureFiles] have been followed by an intact frame
	passedUntil bool
}

func (s *scanner) readLogs(ctx context.Context, present []uint64) error {
	s.sureFiles = len(s.Files)
	expected := s.snapshot
	for _, number := range present {
		if number < s.snapshot {
			continue
		}
		if number > expected {
			s.damage(s.addFile(s.dir.Segment(expected)), 0, fmt.Sprintf("the file is missing, and the next log is number %d", number))
		}
		err := s.readFile(s.dir.Segment(number), func(file *File, source io.Reader) error {
			start := s.line
			size, err := s.readLog(ctx, file, source, layout.Position{Log: number})
			s.items = append(s.items, item{path: file.Path, number: number, Info: disk.Info{Size: size}, run: s.header.Run, start: start})
			return err
		})
		if err != nil {
			return err
		}
		expected = number + 1
	}
	if s.unsealed == nil && s.endIsSure() {
		s.damage(s.addFile(s.dir.Segment(expected)), 0, "the file is missing")
	}
	if !s.endIsSure() {
		s.Gaps = append(s.Gaps, Gap{s.Sequence + 1, math.MaxUint64})
	}
	return nil
}

// endIsSure reports whether no damage comes after the last intact frame.
func (s *scanner) endIsSure() bool {
	return (&Report{Files: s.Files[s.sureFiles:]}).FirstDamage() == nil
}

// readLog returns the offset at which the log's intact frames end.
func (s *scanner) readLog(ctx context.Context, file *File, source io.Reader, from layout.Position) (int64, error) {
	number, sealed := from.Log, false
	if s.unsealed != nil && number > s.end.Log+1 {
		s.breakOff() // a log is made only when the one two before it is sealed
	}
	tail, err := s.readFrames(ctx, file, frame.NewReader(source, number, from.Offset), frame.LogMagic, number, func(f frame.Frame, offset int64) bool {
		if s.unsealed != nil {
			s.breakOff()
		}
		if s.passedUntil = s.until != 0 && timeOf(f) > s.until; s.passedUntil {
			return false
		}
		if err := s.follow(f, number); err != nil {
			s.damage(file, offset, err.Error())
		}
		s.newest, s.sureFiles = layout.Position{Log: number, Offset: offset}, len(s.Files)
		f.Body = append(s.newestFrame.Body[:0], f.Body...)
		s.newestFrame, s.Clean, sealed = f, f.Kind == frame.KindStop, f.Kind == frame.KindSeal
		if sealed {
			s.noteIntact(layout.Position{Log: number + 1})
		} else {
			s.noteIntact(layout.Position{Log: number, Offset: offset + f.Size()})
		}
		return !sealed && !s.reachedUntil()
	})
	s.logBytes += tail.Start + logOverheadBytes
	if !sealed && s.unsealed == nil {
		s.unsealed, s.end, s.TornBytes = file, layout.Position{Log: number, Offset: tail.Start}, tail.Junk
	}
	return tail.Start, err
}

func (s *scanner) noteIntact(at layout.Position) {
	if !s.damaged {
		s.intact = markOf(at, s.header.Run, s.line)
	}
}

func (s *scanner) reachedUntil() bool { return s.passedUntil || s.until != 0 && s.line.Time == s.until }

// readLogPart reads a log up to an offset that is known to be durable, so that
// nothing before it can pass for a torn write.
func (s *scanner) readLogPart(ctx context.Context, file *File, source io.Reader, from layout.Position, upto int64) error {
	reached, err := s.readLog(ctx, file, io.LimitReader(source, upto-from.Offset), from)
	if err == nil && reached < upto && file.Frames > 0 && !s.reachedUntil() {
		s.damage(file, reached, damagedEnd)
	}
	s.TornBytes = 0
	return err
}

// breakOff notes that the chain did not end where it seemed to.
func (s *scanner) breakOff() {
	s.damage(s.unsealed, s.end.Offset, "the log breaks off here, but later ones go on")
	s.sureFiles = min(s.sureFiles, slices.Index(s.Files, s.unsealed))
	s.unsealed, s.TornBytes = nil, 0
}

// follow checks that a frame goes on where the last one ended, and loads it.
func (s *scanner) follow(f frame.Frame, number uint64) error {
	isEntry := f.Kind == frame.KindEntry && len(f.Body) >= timeBytes || f.Kind == frame.KindUntimed
	switch {
	case !isEntry && f.Kind != frame.KindStop && (f.Kind != frame.KindSeal || f.B != number+1):
		return fmt.Errorf("an unexpected frame of kind %q", f.Kind)
	case f.A < s.Sequence || isEntry && f.B <= f.A:
		return fmt.Errorf("the frame belongs after write %d, but follows write %d", f.A, s.Sequence)
	}
	var err error
	if f.A > s.Sequence {
		if !s.damaged { // or else the cause has been named
			err = fmt.Errorf("writes %d to %d are missing", s.Sequence+1, f.A)
		}
		s.Gaps, s.Sequence = append(s.Gaps, Gap{s.Sequence + 1, f.A}), f.A
	}
	if isEntry && s.loadEntry(f) != nil {
		s.Gaps = append(s.Gaps, Gap{f.A + 1, f.B})
		return fmt.Errorf("writes %d to %d are malformed", f.A+1, f.B)
	}
	return err
}

func (s *scanner) loadEntry(f frame.Frame) error {
	writes := f.Body
	if s.Sequence = f.B; f.Kind == frame.KindUntimed {
		s.line.Latest = lineage.Format1Run(f.B)
	} else {
		s.line.Extend(lineage.Run{ID: s.header.Run, Last: f.B}, timeOf(f))
		writes = writes[timeBytes:]
	}
	if s.loader == nil {
		return nil
	}
	return s.loader.Entry(f.B, writes)
}

// timeOf returns when an entry was written, or 0 for any other frame.
func timeOf(f frame.Frame) int64 {
	if f.Kind != frame.KindEntry || len(f.Body) < timeBytes {
		return 0
	}
	return int64(binary.LittleEndian.Uint64(f.Body))
}
