package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/proto"
)

var getCommand = cmdline.Command{
	Name:      "get",
	Usage:     "print a file's cob on a container",
	ArgsUsage: "C FILE",
	Help:      "Exits 1 if there is no such record.",
	Examples:  []string{"auxdb get 5 4700000000000000:10007", "auxdb get 5 'G|0:65543'"},
	Flags:     []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		container, file := c.Container(), c.Fid("file fid")
		return cmdline.Ask(c, func() (string, proto.Record, error) {
			cob, err := c.Daemon.Get(c.Context, container, file)
			return cob.String(), proto.Record{Container: container, File: file, Cob: cob}, err
		})
	},
}
