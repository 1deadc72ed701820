package persist

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
)

// chain is how far a scanner has followed the logs.
type chain struct {
	// The first log without a seal is where the chain ends. Only a spare may come
	// after it, and whatever follows its last frame is a torn write.
	unsealed *File
	end      position

	// The last frame, headers aside: the only one that may not have been synced.
	newest      position
	newestFrame frame

	sureFiles int // Files[:sureFiles] have been followed by an intact frame
}

func (s *scanner) readLogs(ctx context.Context, present []uint64) error {
	s.sureFiles = len(s.Files)
	expected := s.snapshot
	for _, number := range present {
		if number < s.snapshot {
			continue
		}
		if number > expected {
			s.damage(s.addFile(s.dir.segment(expected)), 0, fmt.Sprintf("the file is missing, and the next log is number %d", number))
		}
		read := func(ctx context.Context, file *File, source io.Reader) error {
			return s.readLog(ctx, number, file, source)
		}
		if err := s.readFile(ctx, s.dir.segment(number), read); err != nil {
			return err
		}
		expected = number + 1
	}
	if s.unsealed == nil && s.endIsSure() {
		s.damage(s.addFile(s.dir.segment(expected)), 0, "the file is missing")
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

func (s *scanner) readLog(ctx context.Context, number uint64, file *File, source io.Reader) error {
	if s.unsealed != nil && number > s.end.log+1 {
		s.breakOff() // a log is made only when the one two before it is sealed
	}
	sealed := false
	tail, err := s.readFrames(ctx, file, &frameReader{source: source, seed: number}, headerFrame(logMagic, number), func(f frame, offset int64) bool {
		if s.unsealed != nil {
			s.breakOff()
		}
		if err := s.follow(f, number); err != nil {
			s.damage(file, offset, err.Error())
		}
		s.newest, s.sureFiles = position{number, offset}, len(s.Files)
		s.newestFrame = frame{f.kind, f.a, f.b, append(s.newestFrame.body[:0], f.body...)}
		s.Clean, sealed = f.kind == kindStop, f.kind == kindSeal
		return !sealed
	})
	s.logBytes += tail.start + logOverheadBytes
	if !sealed && s.unsealed == nil {
		s.unsealed, s.end, s.TornBytes = file, position{number, tail.start}, tail.junk
	}
	return err
}

// breakOff notes that the chain did not end where it seemed to.
func (s *scanner) breakOff() {
	s.damage(s.unsealed, s.end.offset, "the log breaks off here, but later ones go on")
	s.sureFiles = min(s.sureFiles, slices.Index(s.Files, s.unsealed))
	s.unsealed, s.TornBytes = nil, 0
}

// follow checks that a frame goes on where the last one ended, and loads it.
func (s *scanner) follow(f frame, number uint64) error {
	switch {
	case f.kind != kindEntry && f.kind != kindStop && (f.kind != kindSeal || f.b != number+1):
		return fmt.Errorf("an unexpected frame of kind %q", f.kind)
	case f.a < s.Sequence || f.kind == kindEntry && f.b <= f.a:
		return fmt.Errorf("the frame belongs after write %d, but follows write %d", f.a, s.Sequence)
	}
	var err error
	if f.a > s.Sequence {
		if s.FirstDamage() == nil { // or else the cause has been named
			err = fmt.Errorf("writes %d to %d are missing", s.Sequence+1, f.a)
		}
		s.Gaps, s.Sequence = append(s.Gaps, Gap{s.Sequence + 1, f.a}), f.a
	}
	if f.kind == kindEntry {
		if s.Sequence = f.b; s.loader.Entry(f.b, f.body) != nil {
			s.Gaps = append(s.Gaps, Gap{f.a + 1, f.b})
			return fmt.Errorf("writes %d to %d are malformed", f.a+1, f.b)
		}
	}
	return err
}
