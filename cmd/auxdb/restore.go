package main

import (
	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var restoreCommand = cmdline.Command{
	Name:      "restore",
	Usage:     "make a new data directory of a backup",
	ArgsUsage: "FILE|-",
	Help: "Verifies all of the backup first, and exits 1 if it is damaged. The directory must\n" +
		"be empty or not exist. An interruption leaves the whole map or none.",
	Examples: []string{"auxdb restore monday.backup --data /var/lib/auxdb"},
	Flags:    []cmdline.Flag{cmdline.Data, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		path := c.Word("backup file")
		return c.Do(func() error { return care.Restore(c.Context, c.Style(), path, c.Flag("data")) })
	},
}
