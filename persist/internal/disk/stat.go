package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
)

// An ID tells a file from any other that may take its name.
type ID struct{ Device, Inode uint64 }

// An Info is what is known of a file without reading it.
type Info struct {
	ID
	Size int64
}

// Stat is cheap enough to follow every sync.
func Stat(path string) (info Info, err error) {
	err = Do("stat", path, func() (err error) {
		info, err = statPath(path)
		return err
	})
	return info, err
}

// Stat describes the open file, whatever has its name now.
func (f *File) Stat() (Info, error) { return infoOf(f.file.Stat()) }

func infoOf(info fs.FileInfo, err error) (Info, error) {
	if err != nil {
		return Info{}, err
	}
	stat := info.Sys().(*syscall.Stat_t)
	return Info{ID{uint64(stat.Dev), stat.Ino}, stat.Size}, nil //nolint:unconvert // Dev's type depends on the system
}

// CheckRoom returns ENOSPC if a directory's file system is known to lack the space.
func CheckRoom(dir string, bytes int64) error {
	var system syscall.Statfs_t
	if syscall.Statfs(dir, &system) == nil && system.Blocks > 0 && system.Bavail*uint64(system.Bsize) < uint64(bytes) {
		return fmt.Errorf("%s has no room for %d bytes: %w", dir, bytes, syscall.ENOSPC)
	}
	return nil
}

// IsMissing reports whether err says that a path leads nowhere.
func IsMissing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// IsUnreadable reports whether err says that the disk has lost what was stored.
func IsUnreadable(err error) bool {
	return errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG)
}
