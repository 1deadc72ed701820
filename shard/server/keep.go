package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const watchInterval = 500 * time.Millisecond

var errCeded = errors.New("another daemon has taken the path: this one leaves it alone from now on, so stop it, or restart it")

// A keptListener listens on a path, and binds it again if the file is removed.
type keptListener struct {
	socket  Socket
	path    string      // absolute, since the process may change directory
	parents []directory // as they were at the start, from the root down
	current atomic.Pointer[binding]

	mu     sync.Mutex // for changing the file or current, and for the rest
	closed bool
	ceded  bool // for good, or that daemon's clients would get this map when it restarts
}

type directory struct {
	path string
	fs.FileInfo
}

func keep(socket Socket, first *binding) *keptListener {
	l := &keptListener{socket: socket, path: socket.Path}
	l.current.Store(first)
	if dir, err := os.Getwd(); err == nil && !filepath.IsAbs(l.path) {
		l.path = dir + string(filepath.Separator) + l.path // Join would take "link/.." for "."
	}
	parent, _ := filepath.Split(l.path)
	for dir, err := filepath.EvalSymlinks(parent); err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if info, err := os.Stat(dir); err == nil {
			l.parents = slices.Insert(l.parents, 0, directory{dir, info})
		}
	}
	return l
}

func (l *keptListener) Addr() net.Addr { return l.current.Load().Addr() }

func (l *keptListener) Accept() (net.Conn, error) {
	for {
		bound := l.current.Load()
		if conn, err := bound.Accept(); err == nil || bound == l.current.Load() {
			return conn, err
		}
	}
}

func (l *keptListener) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	bound := l.current.Load()
	// While it is bound, no other file can have its inode.
	if found, err := os.Lstat(l.path); !l.closed && err == nil && os.SameFile(found, bound.file) {
		_ = os.Remove(l.path) // or else the next start finds it stale
	}
	l.closed = true
	return bound.Close()
}

// watch mends the socket until ctx ends. It adds 1 to lost while it cannot.
func (l *keptListener) watch(ctx context.Context, logger *slog.Logger, lost *atomic.Int64) {
	logger = logger.With("socket", l.socket.Path)
	var before error
	for ctx.Err() == nil {
		rebound, err := l.mend()
		if err != nil && before == nil {
			lost.Add(1)
		} else if err == nil && before != nil {
			lost.Add(-1)
		}
		switch {
		case rebound:
			logger.Warn("the socket was removed, and is bound again")
		case err == nil && before != nil:
			logger.Info("the socket is back")
		case err != nil && (before == nil || err.Error() != before.Error()):
			logger.Error("the socket is lost, so no new client can connect", "cause", err)
		}
		before = err
		select {
		case <-time.After(watchInterval):
		case <-ctx.Done():
		}
	}
	if before != nil {
		lost.Add(-1)
	}
}

// mend returns why the path does not lead here. It never removes anything.
func (l *keptListener) mend() (rebound bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	old := l.current.Load()
	switch found, err := os.Lstat(l.path); {
	case l.closed || err == nil && os.SameFile(found, old.file):
		return false, nil
	case l.ceded || err == nil && found.Mode().Type() == fs.ModeSocket:
		l.ceded = true
		return false, errCeded
	case err == nil:
		return false, fmt.Errorf("%s exists and is not a socket: remove it", l.socket.Path)
	case !errors.Is(err, fs.ErrNotExist):
		return false, err
	}
	bound, err := l.bindAgain()
	if err != nil {
		return false, err
	}
	l.current.Store(bound)
	old.Close()
	return true, nil
}

func (l *keptListener) bindAgain() (*binding, error) {
	for _, dir := range l.parents {
		if err := dir.restore(); err != nil {
			return nil, err
		}
	}
	socket := l.socket // whose path is the shorter, if it still leads to the same place
	if !os.SameFile(parentOf(socket.Path), parentOf(l.path)) {
		socket.Path = l.path
	}
	return socket.create(socket.Check)
}

func parentOf(path string) fs.FileInfo {
	dir, _ := filepath.Split(path)
	info, _ := os.Stat(dir + ".")
	return info
}

// restore makes the directory again if it is gone. It may have been what kept
// others out, so it admits nobody whom it did not before.
func (d directory) restore() error {
	if _, err := os.Lstat(d.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.Mkdir(d.path, 0o700); err != nil {
		return err
	}
	made, err := os.OpenFile(d.path, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	defer made.Close()
	owner, mode := d.Sys().(*syscall.Stat_t), d.Mode()
	if made.Chown(int(owner.Uid), int(owner.Gid)) != nil && made.Chown(-1, int(owner.Gid)) != nil {
		mode = mode&^0o070 | mode&0o007<<3 // our group were others
	}
	return made.Chmod(mode)
}
