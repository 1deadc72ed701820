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
		"rows for one file the later wins. It is safe to run again. It sorts in $TMPDIR,\n" +
		"which needs 40 bytes a row.\n" +
		"Only --replace deletes: what the listing lacks, on the containers that it names or\n" +
		"on those of --container. It exits 2 rather than empty a container.",
	Examples: []string{"auxdb import cobs.csv.gz", "auxdb import --dry-run - < cobs.txt", "auxdb import disk5.txt --replace --container 5"},
	Flags: []cmdline.Flag{
		{Name: "replace", Usage: "also delete what the listing lacks", Switch: true},
		cmdline.Containers("with --replace, delete only from"),
		{Name: "dry-run", Usage: "only check and count, which needs no daemon; with one, preview --replace", Switch: true},
		cmdline.Socket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		path, containers, dryRun := c.Word("listing: a file, or - for standard input"), c.ContainersFlag(), c.Switch("dry-run")
		c.Require(containers == nil || c.Switch("replace"), "--container says where --replace deletes, and needs it: all rows are imported")
		add := func() error { return transfer.Import(c.Context, c.Daemon, c.Style(), path) }
		replace := func() error {
			return transfer.Replacement{Path: path, Containers: containers, DryRun: dryRun, Daemon: c.Daemon, Style: c.Style()}.Run(c.Context)
		}
		switch {
		case c.Switch("replace") && dryRun:
			return c.WithDaemonIfAny(replace)
		case c.Switch("replace"):
			return c.WithDaemon(replace)
		case dryRun:
			return c.Do(add)
		}
		return c.WithDaemon(add)
	},
}
