package main

import (
	"fmt"

	"example.com/auxdb/cmd/internal/cmdline"
)

var scrubCommand = cmdline.Command{
	Name:  "scrub",
	Usage: "have the daemon read its files back from the disk, and mend them",
	Help: "Covers the archive too, and writes go on meanwhile. Prints clean or healed, and exits 0\n" +
		"for both; or exits 3 if it could not mend. The daemon also scrubs every --scrub-interval.",
	Examples: []string{"auxdb scrub"},
	Flags:    []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return c.AskOutcome(func() (fmt.Stringer, error) { return c.Daemon.Scrub(c.Context) })
	},
}
