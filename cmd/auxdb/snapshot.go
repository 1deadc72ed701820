package main

import (
	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

func snapshotCommand() *cli.Command {
	return &cli.Command{
		Name:  "snapshot",
		Usage: "write a snapshot now, and wait until it is durable",
		Description: describe("The daemon takes snapshots by itself. Asking for one shortens the next start.",
			"auxdb snapshot && systemctl restart auxdb"),
		Flags: []cli.Flag{socketFlag()},
		Action: func(c *cli.Context) error {
			return withDaemon(argumentsOf(c), func(daemon *client.Client) error { return daemon.Snapshot(c.Context) })
		},
	}
}
