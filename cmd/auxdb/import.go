package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/transfer"
)

var importCommand = cmdline.Command{
	Name:      "import",
	Usage:     "add the records of a listing to the map",
	ArgsUsage: "FILE|-",
	Help: "Reads container, file fid and cob fid from text, CSV, TSV or JSON, gzipped or not.\n" +
		"It checks all of the listing before it writes, and exits 2 on any fault. Of two\n" +
		"rows for one file the later wins. It deletes nothing, and is safe to run again.\n" +
		"It sorts in $TMPDIR, which needs 40 bytes a row.",
	Examples: []string{"auxdb import cobs.csv.gz", "auxdb import --dry-run - < cobs.txt"},
	Flags: []cmdline.Flag{
		{Name: "dry-run", Usage: "only check and count, which needs no daemon", Switch: true},
		cmdline.Socket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		path := c.Word("listing: a file, or - for standard input")
		if c.Switch("dry-run") {
			return c.Do(func() error { return transfer.Import(c.Context, nil, c.Style(), path) })
		}
		return c.WithDaemon(func() error { return transfer.Import(c.Context, c.Daemon, c.Style(), path) })
	},
}
