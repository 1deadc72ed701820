package main

import "example.com/auxdb/cmd/internal/cmdline"

var snapshotCommand = cmdline.Command{
	Name:     "snapshot",
	Usage:    "write a snapshot now, and wait until it is durable",
	Help:     "The daemon takes snapshots by itself. Asking for one shortens the next start.",
	Examples: []string{"auxdb snapshot && systemctl restart auxdb"},
	Flags:    []cmdline.Flag{cmdline.Socket},
	Run: func(c *cmdline.Call) error {
		return c.WithDaemon(func() error { return c.Daemon.Snapshot(c.Context) })
	},
}
