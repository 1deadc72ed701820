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
// does it admit more than Mode and Group say. Closing the listener removes it.
func (s Socket) Listen() (net.Listener, error) {
	// Two daemons that both found the socket stale must not remove each other's.
	unlock, err := lockPath(s.Path + ".lock")
	if err != nil {
		return nil, fmt.Errorf("create socket %s: %w", s.Path, err)
	}
	defer unlock()
	if err := s.Check(); err != nil {
		return nil, err
	}
	if err := os.Remove(s.Path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	listener, err := s.bind()
	if err != nil {
		return nil, fmt.Errorf("create socket %s: %w", s.Path, err)
	}
	listener.SetUnlinkOnClose(true)
	return listener, nil
}

// bind does by hand what net.Listen does, so as to set the owner and the mode
// before anyone can connect.
func (s Socket) bind() (*net.UnixListener, error) {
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
	var listener net.Listener
	if err = errors.Join(os.Lchown(s.Path, -1, group), os.Chmod(s.Path, cmp.Or(s.Mode, mode).Perm())); err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err == nil {
		listener, err = net.FileListener(file)
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(s.Path))
	}
	return listener.(*net.UnixListener), nil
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
