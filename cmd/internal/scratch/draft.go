package scratch

import (
	"errors"
	"os"
	"path/filepath"

	"example.com/auxdb/cmd/internal/durable"
)

// A Draft is a file that gets its name only once it is whole. Until then it has
// none, or where the file system cannot do that, one in a [Dir].
type Draft struct {
	*os.File
	path string
	dir  *Dir // nil while it has no name
}

// NewDraft returns an empty Draft of the file at path, which only its owner may read.
func NewDraft(path string) (*Draft, error) {
	file, err := openUnnamed(filepath.Dir(path))
	if err != nil {
		return newNamedDraft(path)
	}
	return &Draft{File: file, path: path}, nil
}

func newNamedDraft(path string) (_ *Draft, err error) {
	d := &Draft{path: path}
	if d.dir, err = NewDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	if d.File, err = os.OpenFile(d.interimPath(), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return nil, errors.Join(err, d.dir.Close())
	}
	return d, nil
}

func (d *Draft) interimPath() string { return filepath.Join(d.dir.Path, "draft") }

// Publish durably puts the Draft in place of whatever has its path.
func (d *Draft) Publish() (err error) {
	if d.dir == nil { // a link cannot replace a file
		if d.dir, err = NewDir(filepath.Dir(d.path)); err != nil {
			return err
		}
		if err := link(d.File, d.interimPath()); err != nil {
			return err
		}
	}
	if err := d.Sync(); err != nil { // after the link, so that it covers the count of links
		return err
	}
	if err := os.Rename(d.interimPath(), d.path); err != nil {
		return err
	}
	return durable.SyncName(d.path)
}

// Close frees the space of a Draft that was not published.
func (d *Draft) Close() error {
	err := d.File.Close()
	if d.dir != nil {
		err = errors.Join(err, d.dir.Close())
	}
	return err
}
