package server

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// maxPathBytes is 107 on Linux and 103 on macOS.
const maxPathBytes = len(unix.RawSockaddrUnix{}.Path) - 1

// ErrSocketInUse means that a daemon is listening on the socket.
var ErrSocketInUse = errors.New("in use by a running daemon")

// A Socket is a Unix socket to listen on. Whoever may write to it may read and
// change the whole map.
type Socket struct {
	Path  string
	Group string      // a name or number; the default is the process's own
	Mode  fs.FileMode // the default is 0600, or 0660 with a Group
	Owner int         // a user id, for root to give the socket away; 0 is the process's own
}

// Check returns the error that Listen is bound to, and changes nothing. It lets
// a daemon refuse to start before a long recovery rather than after.
func (s Socket) Check() error {
	if _, err := s.groupID(); err != nil {
		return err
	}
	if s.Path == "" || len(s.address()) > maxPathBytes {
		return fmt.Errorf("socket path %q is %d bytes long, and must be 1 to %d", s.Path, len(s.address()), maxPathBytes)
	}
	info, err := os.Lstat(s.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket: remove it, or choose another path", s.Path)
	}
	probe, err := net.DialTimeout("unix", s.address(), time.Second)
	switch {
	case errors.Is(err, unix.ECONNREFUSED) || errors.Is(err, fs.ErrNotExist):
		return nil // left by a daemon that was killed
	case err == nil:
		probe.Close()
		return fmt.Errorf("socket %s is %w", s.Path, ErrSocketInUse)
	default:
		return fmt.Errorf("cannot tell whether socket %s is in use: %w", s.Path, err)
	}
}

// Listen creates the socket, in place of a stale one if need be. At no moment
// does it admit more than Mode and Group say. Closing the listener removes it,
// unless another has taken its place.
//
// While [Server.Serve] has the listener, a socket that is removed is made again.
func (s Socket) Listen() (net.Listener, error) {
	first, err := s.create(s.removeStale)
	if err != nil {
		return nil, err
	}
	return keep(s, first), nil
}

func (s Socket) removeStale() error {
	if err := s.Check(); err != nil {
		return err
	}
	if err := os.Remove(s.Path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// A binding is a listener, and the file that leads to it.
type binding struct {
	net.Listener
	file fs.FileInfo
}

// create runs prepare and binds, under a lock: two daemons that both found the
// path free or stale must not remove each other's socket.
func (s Socket) create(prepare func() error) (*binding, error) {
	unlock, err := lockPath(s.Path + ".lock")
	if err != nil {
		return nil, fmt.Errorf("create socket %s: %w", s.Path, err)
	}
	defer unlock()
	if err := prepare(); err != nil {
		return nil, err
	}
	bound, err := s.bind()
	if err != nil {
		return nil, fmt.Errorf("create socket %s: %w", s.Path, err)
	}
	return bound, nil
}

// bind does by hand what net.Listen does, so as to set the owner and the mode
// before anyone can connect.
func (s Socket) bind() (*binding, error) {
	group, err := s.groupID()
	if err != nil {
		return nil, err
	}
	syscall.ForkLock.RLock()
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), s.Path)
	defer file.Close()
	_ = unix.Fchmod(fd, 0o600) // on Linux, the file is then born with this mode
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: s.address()}); err != nil {
		return nil, err
	}
	mode := fs.FileMode(0o600)
	if s.Group != "" {
		mode = 0o660
	}
	bound := new(binding)
	bound.file, err = os.Lstat(s.Path)
	if err = errors.Join(err, os.Lchown(s.Path, cmp.Or(s.Owner, -1), group), os.Chmod(s.Path, cmp.Or(s.Mode, mode).Perm())); err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err == nil {
		bound.Listener, err = net.FileListener(file)
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(s.Path))
	}
	return bound, nil
}

// address keeps a path that starts with @ from meaning an abstract socket, which
// has no permissions.
func (s Socket) address() string {
	if strings.HasPrefix(s.Path, "@") {
		return "./" + s.Path
	}
	return s.Path
}

// groupID returns -1 for no change.
func (s Socket) groupID() (int, error) {
	if s.Group == "" {
		return -1, nil
	}
	if id, err := strconv.ParseUint(s.Group, 10, 31); err == nil {
		return int(id), nil
	}
	group, err := user.LookupGroup(s.Group)
	if err != nil {
		return 0, fmt.Errorf("socket group: %w; a numeric id always works", err)
	}
	return strconv.Atoi(group.Gid)
}

// lockPath takes a lock whose file is gone again after unlock.
func lockPath(path string) (unlock func(), err error) {
	file, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0o600)
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	locked, _ := file.Stat()
	// Whoever held the lock just before may have removed the file that we opened.
	if named, _ := os.Stat(path); errors.Is(err, unix.EWOULDBLOCK) || !os.SameFile(locked, named) {
		err = ErrSocketInUse
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return func() {
		if locked.Size() == 0 { // or else it is not ours
			os.Remove(path)
		}
		file.Close()
	}, nil
}
