package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/transfer"
)

var exportCommand = cmdline.Command{
	Name:  "export",
	Usage: "print one consistent point of the map as a listing",
	Help: "Writes go on meanwhile, and do not show. Import reads every format back.\n" +
		"It first copies the map to $TMPDIR, which needs the room of a backup.",
	Examples: []string{"auxdb export | gzip > cobs.txt.gz", "auxdb export --container 5,6 --format csv > cobs.csv"},
	Flags: []cmdline.Flag{
		{Name: "format", Value: "text", Usage: "print as `FORMAT`: text, csv, tsv or jsonl"},
		cmdline.Containers("print only"), cmdline.ReadSocket,
	},
	Run: func(c *cmdline.Call) error {
		format, err := listing.ParseFormat(c.Flag("format"))
		c.Fail(err)
		containers := c.ContainersFlag()
		return c.WithDaemon(func() error { return transfer.Export(c.Context, c.Daemon, format, containers) })
	},
}
