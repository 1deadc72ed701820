package steer

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

const (
	filesPerSync  = 1024
	maxLineBytes  = 64 << 10
	maxFiles      = 1 << 24
	maxFilesNamed = 10 // a ranking from other nodes may hold millions that are not owed here
)

// A promotion puts files first, and counts what became of them.
type promotion struct {
	First   int `json:"first"`
	Out     int `json:"out"`
	NotOwed int `json:"not_owed"`
	Outside int `json:"outside"`

	sweep *Sweep
	named int
}

// First puts files at the front of the queue, in the order given. Each goes ahead
// of the one before, so they are sent from the end.
func (s *Sweep) First(ctx context.Context, files []proto.Fid) error {
	p := &promotion{sweep: s}
	slices.Reverse(files)
	if err := p.send(ctx, files); err != nil {
		return err
	}
	return p.print()
}

// FirstFromInput is [Sweep.First] for the files on standard input.
func (s *Sweep) FirstFromInput(ctx context.Context) error {
	in, err := input.Open(ctx, "-")
	if err != nil {
		return err
	}
	defer in.Close()
	lines := bufio.NewReaderSize(in, maxLineBytes)
	var files []proto.Fid
	for number := 1; ; number++ {
		line, readErr := lines.ReadSlice('\n')
		if readErr != nil && !errors.Is(readErr, io.EOF) && !errors.Is(readErr, bufio.ErrBufferFull) {
			return readErr
		}
		more, fault := filesOf(string(line))
		if errors.Is(readErr, bufio.ErrBufferFull) {
			more, fault = nil, errors.New("it is longer than 64 KiB")
		}
		if files = append(files, more...); len(files) > maxFiles {
			fault = fmt.Errorf("a ranking holds at most %d files", maxFiles)
		}
		if fault != nil {
			return exit.BadInput(fmt.Errorf("line %d of standard input: %w\nNo file was put first", number, fault))
		} else if errors.Is(readErr, io.EOF) {
			return s.First(ctx, files)
		}
	}
}

// filesOf reads a line of fids, or one of "affected" or "sweep failed", in which
// a number follows the file.
func filesOf(line string) (files []proto.Fid, err error) {
	words := strings.Fields(line)
	if len(words) > 2 && strings.Trim(words[1], "0123456789") == "" {
		words = words[:1]
	}
	for _, word := range words {
		file, err := proto.ParseFid(word)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

// send asks all of a chunk's questions before its writes: a read between two
// writes would cost each a sync of its own.
func (p *promotion) send(ctx context.Context, files []proto.Fid) error {
	s := p.sweep
	for chunk := range slices.Chunk(files, filesPerSync) {
		var checks, firsts []proto.Call
		for _, file := range chunk {
			if file.Less(s.report.From) || s.report.Upto.Less(file) {
				p.pass(&p.Outside, file, "is outside the sweep's range")
				continue
			}
			checks = append(checks, proto.Call{Request: proto.Request{Verb: proto.VerbSweepCheck, Name: s.name, File: file}})
			firsts = append(firsts, proto.FirstCall(s.name, file))
		}
		if checkErr, err := s.daemon.Do(ctx, checks), s.daemon.Do(ctx, firsts); checkErr != nil || err != nil {
			return cmp.Or(err, checkErr)
		}
		for _, check := range checks {
			switch check.SweepReply.State {
			case proto.FileDone:
				p.pass(&p.NotOwed, check.File, "is not owed: it has been repaired, or has no record on the sweep's containers")
			case proto.FileOut:
				p.Out++
			default:
				p.First++
			}
		}
	}
	return nil
}

func (p *promotion) pass(count *int, file proto.Fid, why string) {
	*count++
	if p.named++; p.named <= maxFilesNamed {
		output.Note("file %v %s", file, why)
	} else if p.named == maxFilesNamed+1 {
		output.Note("further such files are only counted")
	}
}

func (p *promotion) print() error {
	if p.First > 0 {
		p.sweep.noteIfAtRest()
	}
	text := fmt.Sprintf("%d put first, %d out already, %d not owed, %d outside the range", p.First, p.Out, p.NotOwed, p.Outside)
	return output.Result(p.sweep.style, text, p)
}
