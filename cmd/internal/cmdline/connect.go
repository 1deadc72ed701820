package cmdline

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"example.com/auxdb/proto/client"
)

// packagedSocket is that of the packages' unit. Tests link a path of their own in
// its place, so that they never reach a daemon that is installed.
var packagedSocket = "/run/auxdb/auxdb.sock"

// ReadSocket is [Socket] for a command that only reads, and so may fall back to the
// packaged daemon. One that writes never does: a drop that was meant for a scratch
// daemon would hit the node's map.
var ReadSocket = func() Flag {
	flag := Socket
	flag.DefaultText = Socket.Value + " if it exists, or else " + packagedSocket
	return flag
}()

var errNoDaemon = errors.New("no daemon is listening")

// Connect dials the daemon that the [Socket] or [ReadSocket] flag names.
func (c *Call) Connect(options client.Options) (*client.Client, error) {
	socket := c.Flag(Socket.Name)
	dialed, tried, advice := socket, socket, ""
	// Any error counts, since sudo -u leaves a user in a directory that is closed to it.
	if _, err := os.Lstat(socket); err != nil && !c.IsSet(Socket.Name) {
		if c.onlyReads {
			dialed, tried = packagedSocket, socket+" or "+packagedSocket
		} else {
			advice = "\nA command that writes uses the packaged daemon only if told to: --socket " + packagedSocket
		}
	}
	daemon, err := client.Dial(c.Context, dialed, options)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w on %s\nStart one with 'auxdb serve --socket %s', or name its socket with --socket or $AUXDB_SOCKET%s", errNoDaemon, tried, socket, advice)
	case errors.Is(err, fs.ErrPermission) && dialed == packagedSocket:
		return nil, fmt.Errorf("%w\nThe packaged daemon admits root and the group auxdb", err)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w\nThe daemon admits other users with --socket-group and --socket-mode%s", err, advice)
	}
	return daemon, err
}
