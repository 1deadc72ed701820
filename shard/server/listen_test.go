package server_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/auxdb/shard/server"
)

func TestALiveSocketIsLeftAlone(t *testing.T) {
	d := startDaemon(t, server.Options{})
	if _, err := (server.Socket{Path: d.socket}).Listen(); !errors.Is(err, server.ErrSocketInUse) {
		t.Fatalf("got %v", err)
	}
	d.wire().send("PING\n").expect("OK")
	d.stop()
	if left := sure(os.ReadDir(filepath.Dir(d.socket))); len(left) > 0 {
		t.Errorf("stopping left %v", left)
	}
}

func TestAStaleSocketIsReplaced(t *testing.T) {
	path := socketPath(t)
	stale := sure(net.ListenUnix("unix", &net.UnixAddr{Name: path}))
	stale.SetUnlinkOnClose(false)
	stale.Close()
	defer sure(server.Socket{Path: path}.Listen()).Close()
	sure(net.Dial("unix", path)).Close()
}

func TestWhatIsNoSocketIsNeverReplaced(t *testing.T) {
	for kind, create := range map[string]func(string) error{
		"file":      func(path string) error { return os.WriteFile(path, nil, 0o600) },
		"directory": func(path string) error { return os.Mkdir(path, 0o700) },
		"link":      func(path string) error { return os.Symlink("nowhere", path) },
	} {
		path := socketPath(t)
		sure(0, create(path))
		before := sure(os.Lstat(path))
		if _, err := (server.Socket{Path: path}).Listen(); !strings.Contains(fmt.Sprint(err), "not a socket") || !os.SameFile(before, sure(os.Lstat(path))) {
			t.Errorf("a %s: %v", kind, err)
		}
	}
}

func TestTheLongestSocketPath(t *testing.T) {
	const limit = len(unix.RawSockaddrUnix{}.Path) - 1
	path := socketPath(t)
	path += strings.Repeat("x", limit-len(path))
	sure(server.Socket{Path: path}.Listen()).Close()
	if _, err := (server.Socket{Path: path + "x"}).Listen(); !strings.Contains(fmt.Sprint(err), fmt.Sprint("1 to ", limit)) {
		t.Errorf("got %v", err)
	}
}

func TestSocketPermissionsIgnoreTheUmask(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	group := os.Getgid()
	if os.Geteuid() == 0 {
		group = 4242
	}
	for socket, want := range map[server.Socket]fs.FileMode{
		{}: 0o600, {Mode: 0o666}: 0o666, {Group: strconv.Itoa(group)}: 0o660,
	} {
		socket.Path = socketPath(t)
		listener := sure(socket.Listen())
		info := sure(os.Stat(socket.Path))
		if gid := info.Sys().(*syscall.Stat_t).Gid; info.Mode().Perm() != want || socket.Group != "" && int(gid) != group {
			t.Errorf("%+v has mode %v and group %d", socket, info.Mode(), gid)
		}
		listener.Close()
	}
	if err := (server.Socket{Path: socketPath(t), Group: "no-such-group"}).Check(); !strings.Contains(fmt.Sprint(err), "no-such-group") {
		t.Errorf("got %v", err)
	}
}
