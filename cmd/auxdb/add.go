package main

import (
	"fmt"

	"example.com/auxdb/cmd/internal/cmdline"
)

var addCommand = cmdline.Command{
	Name:      "add",
	Usage:     "map a file to a cob on a container",
	ArgsUsage: "C FILE COB",
	Help:      "Prints added, replaced or unchanged, once the record is on disk.",
	Examples:  []string{"auxdb add 5 4700000000000000:10007 4300000500000000:10007"},
	Flags:     []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		container, file, cob := c.Container(), c.Fid("file fid"), c.Fid("cob fid")
		return c.AskOutcome(func() (fmt.Stringer, error) { return c.Daemon.Add(c.Context, container, file, cob) })
	},
}
