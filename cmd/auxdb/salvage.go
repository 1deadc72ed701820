package main

import (
	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var salvageCommand = cmdline.Command{
	Name:      "salvage",
	Usage:     "copy all that is intact in a damaged directory to a new one",
	ArgsUsage: "--to NEWDIR",
	Help: "Leaves the original alone, and says which containers and writes are lost or in\n" +
		"doubt. If it found damage it exits 1, and the new directory is usable all the same.\n" +
		"--data may also name a damaged backup or archive.",
	Examples: []string{"auxdb salvage --data /var/lib/auxdb --to /var/lib/auxdb.new"},
	Flags: []cmdline.Flag{
		cmdline.Data,
		{Name: "to", Usage: "the new data directory, `NEWDIR`, which must be empty or not exist"},
		cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		c.Require(c.Flag("to") != "", "missing --to NEWDIR")
		return c.Do(func() error { return care.Salvage(c.Context, c.Style(), c.Flag("data"), c.Flag("to")) })
	},
}
