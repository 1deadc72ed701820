package main

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

// withDaemon checks that the arguments were right, and runs work on a
// connection to the daemon.
func withDaemon(args *arguments, work func(*client.Client) error) error {
	if err := args.end(); err != nil {
		return err
	}
	daemon, err := connect(args.c, client.Options{})
	if err != nil {
		return err
	}
	defer daemon.Close()
	return work(daemon)
}

func connect(c *cli.Context, options client.Options) (*client.Client, error) {
	socket := c.String("socket")
	daemon, err := client.Dial(c.Context, socket, options)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("no daemon is listening on %s\nStart one with 'auxdb serve --socket %[1]s', or name its socket with --socket or $AUXDB_SOCKET", socket)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w\nThe daemon admits other users with --socket-group and --socket-mode", err)
	}
	return daemon, err
}
