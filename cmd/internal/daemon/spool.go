package daemon

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"
)

const (
	spooledLines = 1024
	lineWait     = 50 * time.Millisecond
	flushWait    = time.Second
)

// A spool writes lines on a goroutine of its own, so that a reader who has stopped
// reading holds up nobody. Lines that find no room, or whose write fails, are
// dropped and counted.
type spool struct {
	lines   chan spooledLine
	pending atomic.Int64 // lines that are queued, or being written
	dropped atomic.Uint64
}

type spooledLine struct {
	text []byte
	done chan struct{}
}

// startSpool calls report with the number of lines dropped, once out takes lines again.
func startSpool(out io.Writer, report func(lines uint64)) *spool {
	s := &spool{lines: make(chan spooledLine, spooledLines)}
	go func() {
		var reported uint64
		for line := range s.lines {
			if _, err := out.Write(line.text); err != nil {
				s.dropped.Add(1)
			} else if dropped := s.dropped.Load(); dropped > reported && len(s.lines) == 0 {
				report(dropped - reported)
				reported = dropped
			}
			s.pending.Add(-1)
			close(line.done)
		}
	}()
	return s
}

// Write takes one line. Unless earlier ones are still waiting, it gives the line a
// moment to get out, so that a kill loses nothing of a log that is being read.
func (s *spool) Write(text []byte) (int, error) {
	line, first := spooledLine{bytes.Clone(text), make(chan struct{})}, s.pending.Add(1) == 1
	select {
	case s.lines <- line:
	default:
		s.pending.Add(-1)
		s.dropped.Add(1)
	}
	if first {
		select {
		case <-line.done:
		case <-time.After(lineWait):
		}
	}
	return len(text), nil
}

// flush gives the lines that are left a second to get out.
func (s *spool) flush() {
	for start := time.Now(); s.pending.Load() > 0 && time.Since(start) < flushWait; {
		time.Sleep(time.Millisecond)
	}
}
