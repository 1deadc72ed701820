package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// Create makes an empty file for writing, in place of any that has the name.
func Create(path string) (*File, error) {
	f, err := Open(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|syscall.O_NOFOLLOW)
	if err != nil {
		return nil, err
	}
	if err := KeepOwner(path); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Mkdir makes a directory, if it is not there, but never its parent.
func Mkdir(path string) error {
	return Do("mkdir", path, func() error { return mkdir(path) })
}

// MkdirAll makes the parents too.
func MkdirAll(path string) error {
	return Do("mkdir", path, func() error { return mkdirAll(filepath.Clean(path)) })
}

func mkdir(path string) error {
	if err := os.Mkdir(path, DirMode); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	err := KeepOwner(path)
	if err != nil {
		_ = os.Remove(path) // or the next try would take it as it is
	}
	return err
}

func mkdirAll(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return err
	}
	if err := mkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	return mkdir(path)
}

// KeepOwner gives what root has just made to the owner of the directory that it
// is in. That user could not otherwise open it.
func KeepOwner(path string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	parent, err := os.Stat(filepath.Dir(path))
	if err != nil {
		return err
	}
	made, err := os.Lstat(path)
	if err != nil {
		return err
	}
	owner := parent.Sys().(*syscall.Stat_t)
	if owner.Uid == 0 || owner.Uid == made.Sys().(*syscall.Stat_t).Uid {
		return nil
	}
	if err := os.Lchown(path, int(owner.Uid), int(owner.Gid)); err != nil {
		return fmt.Errorf("%w: run as user %d, who owns %s", err, owner.Uid, filepath.Dir(path))
	}
	return nil
}

// SyncAncestors makes a directory's own name durable. Those that we cannot read
// or write were not changed by us.
func SyncAncestors(path string) error {
	path, err := filepath.Abs(path)
	for err == nil && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if unix.Access(path, unix.R_OK|unix.W_OK) == nil {
			err = SyncDir(path)
		}
	}
	return err
}
