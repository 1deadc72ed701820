package main

import (
	"fmt"

	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/proto"
)

var delCommand = cmdline.Command{
	Name:      "del",
	Usage:     "delete a file's record from a container",
	ArgsUsage: "C FILE",
	Help:      "Exits 1 if there is no such record.",
	Examples:  []string{"auxdb del 5 4700000000000000:10007"},
	Flags:     []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		container, file := c.Container(), c.Fid("file fid")
		return c.AskOutcome(func() (fmt.Stringer, error) {
			return proto.Deleted, c.Daemon.Delete(c.Context, container, file)
		})
	},
}
