// Package scratch makes temporary files that are not left for good, however the
// process ends. They have no name, or else the next process removes them.
package scratch

import (
	"fmt"
	"io"
	"math"
	"os"
)

// A File is in $TMPDIR but has no name there. Closing it frees its space.
type File struct{ file *os.File }

// New returns an empty File.
func New() (*File, error) {
	if file, err := openUnnamed(os.TempDir()); err == nil {
		return &File{file}, nil
	}
	file, err := os.CreateTemp("", "auxdb-")
	if err != nil {
		return nil, explain(err)
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, explain(err)
	}
	return &File{file}, nil
}

// Write appends to the file.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	return n, explain(err)
}

// ReadAt reads back what was written.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Reader reads the file from its start.
func (f *File) Reader() io.Reader { return io.NewSectionReader(f.file, 0, math.MaxInt64) }

// Close frees the file's space.
func (f *File) Close() error { return f.file.Close() }

func explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("temporary file: %w\nSet $TMPDIR to a writable directory with enough room", err)
}
