package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/proto"
)

// A Loader receives what is intact in a directory or a backup: first the
// snapshot's parts, then the log's entries, each in order. The bytes are valid
// only during the call. An error from Part or Entry counts as damage.
type Loader interface {
	// Part gets only the container's ID if the index before it is damaged.
	Part(container proto.Container, part []byte) error
	Entry(last uint64, writes []byte) error
}

// A Report is what reading a directory or a backup found.
type Report struct {
	Files     []*File // the snapshot, then the logs
	Sequence  uint64  // of the last intact write
	Clean     bool    // the log ends with the mark of a clean stop
	TornBytes int64   // the unreadable end of the log

	// For saying what damage has cost:
	Index      map[uint64]proto.Container // what the snapshot should hold
	IndexWhole bool                       // Index misses no container
	Gaps       []Gap                      // writes missing from the log
}

// A File is what was found in one file.
type File struct {
	Path   string          `json:"path"`
	Bytes  int64           `json:"bytes"`
	Frames int             `json:"frames"` // that are intact
	Damage []*CorruptError `json:"damage"` // the first few places
}

// A Gap is a range of sequence numbers, inclusive, whose writes are lost. Last
// is the largest uint64 if it is not known where the writes ended.
type Gap struct {
	First uint64 `json:"first,string"`
	Last  uint64 `json:"last,string"`
}

// FirstDamage returns the first [CorruptError], or nil.
func (r *Report) FirstDamage() error {
	for _, file := range r.Files {
		if len(file.Damage) > 0 {
			return file.Damage[0]
		}
	}
	return nil
}

// Read feeds a directory that is not in use to loader, and changes nothing.
// Damage is no error: it is skipped, and reported.
func Read(ctx context.Context, path string, loader Loader) (*Report, error) {
	return directory(path).read(ctx, loader, 0)
}

// ReadOlder is [Read] from the snapshot before the newest, which a crash may have
// left behind with its logs. If there is none, it returns [ErrNoMap].
func ReadOlder(ctx context.Context, path string, loader Loader) (*Report, error) {
	return directory(path).read(ctx, loader, 1)
}

func (d directory) read(ctx context.Context, loader Loader, skipSnapshots int) (*Report, error) {
	lock, err := d.lock(unix.LOCK_SH)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	s, err := d.scan(ctx, loader, skipSnapshots)
	if err != nil {
		return nil, err
	}
	return &s.Report, nil
}

// ReadBackup is [Read] for a backup, which the report calls name.
func ReadBackup(ctx context.Context, name string, source io.Reader, loader Loader) (*Report, error) {
	s := &scanner{loader: loader, nextStep: "use another backup"}
	if err := s.readSnapshot(ctx, s.addFile(name), source); err != nil {
		return nil, err
	}
	return &s.Report, nil
}

// A scanner is the one reader of the formats. Recovery, check and salvage
// differ only in what they make of its report.
type scanner struct {
	Report
	dir      directory
	loader   Loader
	nextStep string

	snapshot uint64 // its number
	logBytes int64
	chain
}

func (d directory) scan(ctx context.Context, loader Loader, skipSnapshots int) (*scanner, error) {
	l, err := d.list()
	if err != nil {
		return nil, err
	}
	if !d.holdsMap(l) || skipSnapshots > 0 && len(l.snapshots) <= skipSnapshots {
		return nil, fmt.Errorf("directory %s %w", d, ErrNoMap)
	}
	s := &scanner{dir: d, loader: loader}
	s.nextStep = fmt.Sprintf("restore a backup, or keep what is intact with `auxdb salvage --data %s --to NEWDIR`", d)
	if len(l.snapshots) > 0 {
		s.snapshot = l.snapshots[len(l.snapshots)-1-skipSnapshots]
	} else {
		s.snapshot = l.logs[0] // the one that must have been there
	}
	if err := s.readFile(ctx, d.snapshot(s.snapshot), s.readSnapshot); err != nil {
		return nil, err
	}
	return s, s.readLogs(ctx, l.logs)
}

func (s *scanner) readFile(ctx context.Context, path string, read func(context.Context, *File, io.Reader) error) error {
	file := s.addFile(path)
	source, err := disk.Open(path, os.O_RDONLY)
	if errors.Is(err, fs.ErrNotExist) {
		s.damage(file, 0, "the file is missing")
		return nil
	} else if err != nil {
		return err
	}
	defer source.Close()
	return read(ctx, file, source)
}

func (s *scanner) addFile(path string) *File {
	s.Files = append(s.Files, &File{Path: path, Damage: []*CorruptError{}})
	return s.Files[len(s.Files)-1]
}

func (s *scanner) damage(file *File, offset int64, reason string) {
	const maxPlaces = 100
	if len(file.Damage) < maxPlaces {
		file.Damage = append(file.Damage, &CorruptError{file.Path, offset, reason, s.nextStep})
	}
}

// readFrames checks a file's header, reports each gap that has an intact frame
// after it, and calls each on the other frames until it returns false. It
// returns the gap at the end.
func (s *scanner) readFrames(ctx context.Context, file *File, r *frameReader, header frame, each func(f frame, offset int64) bool) (gap, error) {
	for ctx.Err() == nil {
		f, skipped, err := r.next()
		file.Bytes = r.offset
		if errors.Is(err, io.EOF) {
			if file.Frames == 0 {
				s.damage(file, 0, "it is not an "+string(header.body)+", or nothing of it is intact")
			}
			return skipped, nil
		} else if err != nil {
			return gap{}, err
		}
		file.Frames++
		if skipped.end > skipped.start {
			s.damage(file, skipped.start, fmt.Sprintf("%d bytes fail their checksum", skipped.end-skipped.start))
		}
		switch {
		case skipped.end > 0:
			if !each(f, skipped.end) {
				return gap{start: r.offset, end: r.offset}, nil
			}
		case f.kind == kindHeader && f.a > formatVersion:
			return gap{}, fmt.Errorf("%s was %w: its format is %d, and this one reads up to %d; upgrade auxdb",
				file.Path, ErrNewerFormat, f.a, formatVersion)
		case f.kind != kindHeader || string(f.body) != string(header.body) || header.b != 0 && f.b != header.b:
			s.damage(file, 0, "the header is that of another file")
		}
	}
	return gap{}, ctx.Err()
}
