package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/transfer"
)

var diffCommand = cmdline.Command{
	Name:      "diff",
	Usage:     "compare the map with a listing",
	ArgsUsage: "FILE|-",
	Help: "Reads what import reads, in any order, and compares it with one consistent point\n" +
		"of the map. Exits 0 if they are equal, 1 if not, and 2 on a bad listing. Prints:\n" +
		"  missing C FILE COB               only in the listing\n" +
		"  extra C FILE COB                 only in the map\n" +
		"  different C FILE COB MAP-COB     in both, with different cobs",
	Examples: []string{"auxdb diff cobs.csv.gz", "auxdb diff disk5.txt --container 5"},
	Flags:    []cmdline.Flag{cmdline.Containers("compare only"), cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		path, containers := c.Word("listing: a file, or - for standard input"), c.ContainersFlag()
		return c.WithDaemon(func() error { return transfer.Diff(c.Context, c.Daemon, c.Style(), path, containers) })
	},
}
