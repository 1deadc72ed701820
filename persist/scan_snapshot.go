package persist

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"example.com/auxdb/proto"
)

func (s *scanner) readSnapshot(ctx context.Context, file *File, source io.Reader) error {
	s.Index = map[uint64]proto.Container{}
	ended := false
	tail, err := s.readFrames(ctx, file, &frameReader{source: source}, headerFrame(snapshotMagic, s.snapshot), func(f frame, offset int64) bool {
		switch {
		case f.kind == kindPart && !ended:
			container := s.Index[f.a]
			container.ID = f.a
			if err := s.loader.Part(container, f.body); err != nil {
				s.damage(file, offset, fmt.Sprintf("container %d: %v", f.a, err))
			}
		case f.kind == kindIndex && !ended && len(f.body)%indexItemBytes == 0:
			for item := range slices.Chunk(f.body, indexItemBytes) {
				id := binary.LittleEndian.Uint64(item)
				s.Index[id] = proto.Container{ID: id, Records: binary.LittleEndian.Uint64(item[8:]), Generation: binary.LittleEndian.Uint64(item[16:])}
			}
			s.Sequence, s.IndexWhole = f.a, uint64(len(s.Index)) == f.b
		case f.kind == kindEnd && !ended:
			s.Sequence, ended = f.a, true
		default:
			s.damage(file, offset, fmt.Sprintf("an unexpected frame of kind %q", f.kind))
		}
		return true
	})
	switch {
	case err != nil || file.Frames == 0:
	case !ended:
		s.damage(file, tail.start, "its end is missing or fails its checksum")
	case tail.end > tail.start:
		s.damage(file, tail.start, "there are bytes after its end")
	}
	return err
}
