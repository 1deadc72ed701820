package persist

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/lineage"
	"example.com/auxdb/proto"
)

func (s *scanner) readSnapshotFile(ctx context.Context) error {
	return s.readFile(s.dir.Snapshot(s.snapshot), func(file *File, source io.Reader) error {
		err := s.readSnapshot(ctx, file, source)
		if s.header.Format == 1 && len(file.Damage) == 0 {
			s.line.Map = lineage.Format1Identity(s.Sequence)
		}
		s.items = append(s.items, item{path: file.Path, number: s.snapshot, snapshot: true, Info: disk.Info{Size: file.Bytes}, start: s.line})
		return err
	})
}

func (s *scanner) readSnapshot(ctx context.Context, file *File, source io.Reader) error {
	s.Index = map[uint64]proto.Container{}
	ended := false
	tail, err := s.readFrames(ctx, file, frame.NewReader(source, 0, 0), frame.SnapshotMagic, s.snapshot, func(f frame.Frame, offset int64) bool {
		switch {
		case f.Kind == frame.KindPart && !ended:
			if err := s.loadPart(f); err != nil {
				s.damage(file, offset, fmt.Sprintf("container %d: %v", f.A, err))
			}
		case f.Kind == frame.KindIndex && !ended && len(f.Body)%indexItemBytes == 0:
			for item := range slices.Chunk(f.Body, indexItemBytes) {
				id := binary.LittleEndian.Uint64(item)
				s.Index[id] = proto.Container{ID: id, Records: binary.LittleEndian.Uint64(item[8:]), Generation: binary.LittleEndian.Uint64(item[16:])}
			}
			s.Sequence, s.IndexWhole = f.A, uint64(len(s.Index)) == f.B
		case f.Kind == frame.KindEnd && !ended:
			s.Sequence, s.line.Time, ended = f.A, int64(f.B), true
			if !s.line.SetRuns(f.Body) {
				s.line.Latest = lineage.Format1Run(f.A)
			}
		default:
			s.damage(file, offset, fmt.Sprintf("an unexpected frame of kind %q", f.Kind))
		}
		return true
	})
	switch {
	case err != nil || file.Frames == 0:
	case !ended:
		s.damage(file, tail.Start, damagedEnd)
	case tail.End > tail.Start:
		s.damage(file, tail.Start, "there are bytes after its end")
	}
	return err
}

func (s *scanner) loadPart(f frame.Frame) error {
	if s.loader == nil {
		return nil
	}
	container := s.Index[f.A]
	container.ID = f.A
	return s.loader.Part(container, f.Body)
}
