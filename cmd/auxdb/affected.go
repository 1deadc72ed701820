package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
)

var affectedCommand = cmdline.Command{
	Name:      "affected",
	Usage:     "print the files that have cobs on some containers",
	ArgsUsage: "C...",
	Help: "Prints a \"file c cob [c cob...]\" line for each file, in order. After several devices\n" +
		"have failed, --min finds the files that lost the most.",
	Examples: []string{"auxdb affected 5 9 12 --min 2"},
	Flags: []cmdline.Flag{
		{Name: "min", Usage: "only files with cobs on at least `N` of the containers", Value: "1"},
		cmdline.ReadSocket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		containers := []uint64{c.Container()}
		for c.More() {
			containers = append(containers, c.Container())
		}
		atLeast := c.CountFlag("min")
		return c.WithDaemon(func() error { return query.Affected(c.Context, c.Daemon, c.Style(), containers, atLeast) })
	},
}
