// Package disk is the one door through which persist reaches the file system,
// so that tests can fail any operation, and tell what a power cut would leave.
package disk

import (
	"errors"
	"os"
	"sync/atomic"
)

// Modes of all that is created.
const (
	DirMode  = 0o700
	FileMode = 0o600
)

// An Interceptor runs in place of each operation, and may call it.
type Interceptor func(name, path string, operation func() error) error

// Intercept is nil but in tests.
var Intercept atomic.Pointer[Interceptor]

// Do runs an operation on path.
func Do(name, path string, operation func() error) error {
	if intercept := Intercept.Load(); intercept != nil {
		return (*intercept)(name, path, operation)
	}
	err := operation()
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		failed.Path = path // an open file knows only the name that it was created under
	}
	return err
}

// Rename is os.Rename.
func Rename(from, to string) error {
	return Do("rename", to, func() error { return os.Rename(from, to) })
}

// RemoveAll is os.RemoveAll.
func RemoveAll(path string) error {
	return Do("remove", path, func() error { return os.RemoveAll(path) })
}

// ReadDir is os.ReadDir.
func ReadDir(path string) (entries []os.DirEntry, err error) {
	err = Do("list", path, func() (err error) {
		entries, err = os.ReadDir(path)
		return err
	})
	return entries, err
}

// SyncDir makes the names in a directory durable.
func SyncDir(path string) error {
	f, err := Open(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	return errors.Join(Do("sync", path, f.file.Sync), f.Close())
}

// A File is an open file.
type File struct {
	file *os.File
	path string
}

// Open is os.OpenFile.
func Open(path string, flag int) (*File, error) {
	f := &File{path: path}
	err := Do("open", path, func() (err error) {
		f.file, err = os.OpenFile(path, flag, FileMode)
		return err
	})
	if err != nil {
		_ = f.Close() // a test may fail an operation that it let run
		return nil, err
	}
	return f, nil
}

func (f *File) Read(p []byte) (n int, err error) {
	err = Do("read", f.path, func() (err error) {
		n, err = f.file.Read(p)
		return err
	})
	return n, err
}

// ReadAt is io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (n int, err error) {
	err = Do("read", f.path, func() (err error) {
		n, err = f.file.ReadAt(p, offset)
		return err
	})
	return n, err
}

// WriteAt writes all of p at an offset.
func (f *File) WriteAt(p []byte, offset int64) error {
	return Do("write", f.path, func() error {
		_, err := f.file.WriteAt(p, offset)
		return err
	})
}

// Truncate sets the file's size.
func (f *File) Truncate(size int64) error {
	return Do("truncate", f.path, func() error { return f.file.Truncate(size) })
}

// Sync makes the file's contents and size durable.
func (f *File) Sync() error {
	return Do("sync", f.path, func() error { return syncData(f.file) })
}

// Close closes the file. It promises nothing about durability.
func (f *File) Close() error { return f.file.Close() }

// Moved tells the File its new path, for error messages.
func (f *File) Moved(path string) { f.path = path }
