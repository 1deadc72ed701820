package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
)

var statsCommand = cmdline.Command{
	Name:  "stats",
	Usage: "show the daemon's counters and gauges",
	Help: "Counts are since the daemon started. The layout is for people, and may change:\n" +
		"scripts use --json, which prints the names and values of the STATS request.",
	Examples: []string{"auxdb stats", "auxdb stats --json | jq .storage_failed"},
	Flags:    []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return c.WithDaemon(func() error { return query.Stats(c.Context, c.Daemon, c.Style()) })
	},
}
