package main

import (
	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var restoreCommand = cmdline.Command{
	Name:      "restore",
	Usage:     "make a new data directory of a backup or an archive",
	ArgsUsage: "FILE|ARCHIVE|-",
	Help: "Verifies all that it needs first, and exits 1 if that is damaged. The directory must\n" +
		"be empty or not exist. An interruption leaves the whole map or none. It says up to\n" +
		"what time it has restored: compare the map with the disks for the writes since.",
	Examples: []string{
		"auxdb restore monday.backup --data /var/lib/auxdb",
		"auxdb restore /mnt/other/auxdb --data /var/lib/auxdb --until 10m",
	},
	Flags: []cmdline.Flag{
		cmdline.Data,
		{Name: "until", Usage: "restore an archive as of `TIME`: RFC 3339, or a duration ago such as 10m"},
		cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		path, until := c.Word("backup file or archive"), c.TimeFlag("until")
		return c.Do(func() error { return care.Restore(c.Context, c.Style(), path, c.Flag("data"), until) })
	},
}
