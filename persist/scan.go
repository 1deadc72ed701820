package persist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

const damagedEnd = "its end is missing or fails its checksum"

// A scanner is the one reader of the formats. Recovery, check, salvage, scrub
// and the archive differ only in what they make of its report.
type scanner struct {
	dir      layout.Dir
	loader   Loader       // nil to verify only the frames and their order
	pause    func() error // if set, files are read from the disk itself, in steps
	until    int64        // if set, it stops after the last entry up to this time
	nextStep string

	Report
	damaged  bool
	intact   archive.Mark // how far it got before any damage
	line     lineage.Lineage
	header   frame.Header // of the file being read, if it is intact
	items    []item       // the files read, without their IDs
	snapshot uint64       // its number
	logBytes int64
	chain
}

func scanDirectory(ctx context.Context, d layout.Dir, loader Loader, skipSnapshots int) (*scanner, error) {
	l, err := d.List()
	if err != nil {
		return nil, err
	}
	if !d.HoldsMap(l) || skipSnapshots > 0 && len(l.Snapshots) <= skipSnapshots {
		return nil, fmt.Errorf("directory %s %w", d, ErrNoMap)
	}
	s := &scanner{dir: d, loader: loader}
	s.nextStep = fmt.Sprintf("restore a backup, or keep what is intact with `auxdb salvage --data %s --to NEWDIR`", d)
	if len(l.Snapshots) > 0 {
		s.snapshot = l.Snapshots[len(l.Snapshots)-1-skipSnapshots]
	} else {
		s.snapshot = l.Logs[0] // the one that must have been there
	}
	if err := s.readSnapshotFile(ctx); err != nil {
		return nil, err
	}
	return s, s.readLogs(ctx, l.Logs)
}

func (s *scanner) report() *Report {
	s.Origin = originOf(s.line)
	return &s.Report
}

func (s *scanner) readFile(path string, read func(*File, io.Reader) error) error {
	file := s.addFile(path)
	source, err := s.open(path)
	if errors.Is(err, fs.ErrNotExist) {
		s.damage(file, 0, "the file is missing")
		return nil
	} else if err != nil {
		return err
	}
	defer source.Close()
	return read(file, source)
}

func (s *scanner) open(path string) (io.ReadCloser, error) {
	if s.pause != nil {
		return disk.OpenUncached(path, s.pause)
	}
	return disk.Open(path, os.O_RDONLY)
}

func (s *scanner) addFile(path string) *File {
	s.Files = append(s.Files, &File{Path: path, Damage: []*CorruptError{}})
	return s.Files[len(s.Files)-1]
}

func (s *scanner) damage(file *File, offset int64, reason string) {
	const maxPlaces = 100
	if s.damaged = true; len(file.Damage) < maxPlaces {
		file.Damage = append(file.Damage, &CorruptError{file.Path, offset, reason, s.nextStep})
	}
}

// readFrames checks a file's header, reports each gap that has an intact frame
// after it, and calls each on the other frames until it returns false. It
// returns the gap at the end. A number of 0 is any.
func (s *scanner) readFrames(ctx context.Context, file *File, r *frame.Reader, magic string, number uint64, each func(f frame.Frame, offset int64) bool) (frame.Gap, error) {
	for ctx.Err() == nil {
		f, skipped, err := r.Next()
		file.Bytes = r.Offset()
		if errors.Is(err, io.EOF) {
			if file.Frames == 0 {
				s.damage(file, skipped.Start, "it is not an "+magic+", or nothing of it is intact")
			}
			return skipped, nil
		} else if err != nil {
			return frame.Gap{}, err
		}
		file.Frames++
		if skipped.End > skipped.Start {
			s.damage(file, skipped.Start, fmt.Sprintf("%d bytes fail their checksum", skipped.End-skipped.Start))
		}
		switch {
		case skipped.End > 0:
			if !each(f, skipped.End) {
				return frame.Gap{Start: r.Offset(), End: r.Offset()}, nil
			}
		case f.Kind == frame.KindHeader && f.A > frame.Format:
			return frame.Gap{}, fmt.Errorf("%s was %w: its format is %d, and this one reads up to %d; upgrade auxdb",
				file.Path, ErrNewerFormat, f.A, frame.Format)
		default:
			s.readHeader(file, f, magic, number)
		}
	}
	return frame.Gap{}, ctx.Err()
}

func (s *scanner) readHeader(file *File, f frame.Frame, magic string, number uint64) {
	header, ok := f.Header(magic)
	if !ok || number != 0 && header.Number != number {
		s.damage(file, 0, "the header is that of another file")
		return
	}
	s.header, s.line.Map = header, cmp.Or(s.line.Map, header.Map)
	if header.Map != 0 && header.Map != s.line.Map {
		s.damage(file, 0, fmt.Sprintf("the file belongs to map %d, not to map %d", header.Map, s.line.Map))
	}
}
