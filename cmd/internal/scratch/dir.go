package scratch

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
)

const (
	dirPrefix = ".auxdb-scratch-"
	lockName  = "lock" // a file, since NFS shares no lock on a directory
	dirTries  = 10
)

var (
	dirName = regexp.MustCompile(`^` + regexp.QuoteMeta(dirPrefix) + `\d+$`)
	tidied  sync.Map // the parents that this process has looked through

	errTaken = errors.New("another process holds the temporary directory")
)

// A Dir is a private directory, for what cannot do without a name. It is locked
// while in use, so one that a killed process left can be told and removed.
type Dir struct {
	Path string
	lock *os.File
}

// NewDir makes a Dir in parent, or in $TMPDIR if that is empty. It first removes
// those that this user's dead processes left there.
func NewDir(parent string) (dir *Dir, err error) {
	if parent, err = filepath.EvalSymlinks(cmp.Or(parent, os.TempDir())); err != nil {
		return nil, err
	}
	if _, done := tidied.LoadOrStore(parent, true); !done {
		removeAbandoned(parent)
	}
	for range dirTries { // until it is locked, it looks abandoned to others
		var path string
		if path, err = os.MkdirTemp(parent, dirPrefix); err != nil {
			return nil, err
		}
		if dir, err = claim(path, true); err == nil {
			return dir, nil
		}
		_ = os.Remove(path)
	}
	return nil, err
}

// Close deletes the directory, and all that is in it. The lock goes last, so a
// directory without one is empty.
func (d *Dir) Close() error {
	entries, err := os.ReadDir(d.Path)
	for _, entry := range entries {
		if entry.Name() != lockName {
			err = errors.Join(err, os.RemoveAll(filepath.Join(d.Path, entry.Name())))
		}
	}
	if err == nil {
		err = os.Remove(d.lock.Name())
	}
	d.lock.Close()
	_ = os.Remove(d.Path) // unless another process has been quicker
	return err
}

func removeAbandoned(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		if !entry.IsDir() || !dirName.MatchString(entry.Name()) {
			continue
		}
		if info, err := entry.Info(); err != nil || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
			continue
		}
		path := filepath.Join(parent, entry.Name())
		if dir, err := claim(path, false); err == nil {
			_ = dir.Close()
		} else if errors.Is(err, fs.ErrNotExist) {
			_ = os.Remove(path)
		}
	}
}

// claim locks a directory. Where there are no locks, a new one is used without,
// and no other is ever taken for abandoned.
func claim(path string, isNew bool) (*Dir, error) {
	name, flags := filepath.Join(path, lockName), os.O_RDWR|syscall.O_NOFOLLOW
	if isNew {
		flags |= os.O_CREATE | os.O_EXCL
	}
	lock, err := os.OpenFile(name, flags, 0o600)
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || err != nil && !isNew || !isNamed(lock, name) {
		lock.Close()
		return nil, &fs.PathError{Op: "lock", Path: name, Err: errTaken}
	}
	return &Dir{path, lock}, nil
}

func isNamed(file *os.File, path string) bool {
	opened, _ := file.Stat()
	named, _ := os.Stat(path)
	return os.SameFile(opened, named)
}
