package main

import (
	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var checkCommand = cmdline.Command{
	Name:      "check",
	Usage:     "verify a stopped data directory, a backup or an archive",
	ArgsUsage: "[BACKUP|ARCHIVE]",
	Help: "Reads every byte, changes nothing, and reports on each file. Exits 1 if it finds damage.\n" +
		"An archive may be in use. For the files of a running daemon, there is 'auxdb scrub'.",
	Examples: []string{"auxdb check --data /var/lib/auxdb", "auxdb check monday.backup", "auxdb check /mnt/other/auxdb"},
	Flags:    []cmdline.Flag{cmdline.Data, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		path := c.Flag("data")
		if c.More() {
			path = c.Word("backup")
		}
		return c.Do(func() error { return care.Check(c.Context, c.Style(), path) })
	},
}
