package main

import (
	"strconv"

	"example.com/auxdb/cmd/internal/cmdline"
)

type dropResult struct {
	Dropped uint64 `json:"dropped"`
}

var dropCommand = cmdline.Command{
	Name:      "drop",
	Usage:     "delete all of a container's records",
	ArgsUsage: "C --yes",
	Help:      "Prints how many there were. The container's sweeps stay.",
	Examples:  []string{"auxdb drop 5 --yes"},
	Flags: []cmdline.Flag{
		{Name: "yes", Usage: "confirm it: there is no undo", Switch: true},
		cmdline.Socket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		container := c.Container()
		c.Require(c.Switch("yes"), "this deletes every record of container %d: confirm it with --yes", container)
		return cmdline.Ask(c, func() (string, dropResult, error) {
			dropped, err := c.Daemon.Drop(c.Context, container)
			return strconv.FormatUint(dropped, 10), dropResult{dropped}, err
		})
	},
}
