package main

import (
	"os"
	"strconv"

	"golang.org/x/term"

	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var backupCommand = cmdline.Command{
	Name:      "backup",
	Usage:     "save one consistent point of the running map",
	ArgsUsage: "FILE|-",
	Help: "Writes go on meanwhile. FILE gets its name only once it is whole, verified and\n" +
		"synced, so a failed backup never replaces a good one.",
	Examples: []string{"auxdb backup monday.backup", "auxdb backup - | ssh vault 'cat > node7.backup'"},
	Flags: []cmdline.Flag{
		{Name: "format", Value: strconv.Itoa(care.NewestFormat), Usage: "write format `N`: 1 is for going back to the first release"},
		cmdline.ReadSocket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		path, format := c.Word("backup file"), c.NumberFlag("format", 1, care.NewestFormat)
		c.Require(path != "-" || !term.IsTerminal(int(os.Stdout.Fd())), "a backup is binary: name a file, or redirect standard output")
		return c.WithDaemon(func() error { return care.Backup(c.Context, c.Daemon, c.Style(), path, format) })
	},
}
