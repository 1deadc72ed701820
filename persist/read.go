package persist

import (
	"context"
	"io"

	"example.com/auxdb/persist/internal/layout"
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
	Origin
	Periods []Period // that an archive can restore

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

// Read feeds an archive, or a directory that is not in use, to loader, and changes
// nothing. Damage is no error: it is skipped, and reported.
func Read(ctx context.Context, path string, loader Loader) (*Report, error) {
	return read(ctx, layout.Dir(path), loader, 0)
}

// ReadOlder is [Read] from the snapshot before the newest, which a crash may have
// left behind with its logs. If there is none, it returns [ErrNoMap].
func ReadOlder(ctx context.Context, path string, loader Loader) (*Report, error) {
	return read(ctx, layout.Dir(path), loader, 1)
}

func read(ctx context.Context, d layout.Dir, loader Loader, skipSnapshots int) (*Report, error) {
	if d.IsArchive() {
		return readWholeArchive(ctx, d, loader, skipSnapshots)
	}
	lock, err := d.Claim(false)
	if err != nil {
		return nil, err
	}
	defer lock.Release()
	s, err := scanDirectory(ctx, d, loader, skipSnapshots)
	if err != nil {
		return nil, err
	}
	return s.report(), nil
}

// ReadBackup is [Read] for a backup, which the report calls name.
func ReadBackup(ctx context.Context, name string, source io.Reader, loader Loader) (*Report, error) {
	s := &scanner{loader: loader, nextStep: "use another backup"}
	if err := s.readSnapshot(ctx, s.addFile(name), source); err != nil {
		return nil, err
	}
	return s.report(), nil
}
