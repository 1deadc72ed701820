package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
)

var sweepCommand = cmdline.Command{
	Name:        "sweep",
	Usage:       "repair a container in a pass that survives crashes and misses nothing",
	Subcommands: []cmdline.Command{sweepRunCommand, sweepListCommand, sweepStopCommand},
}

var sweepListCommand = cmdline.Command{
	Name:  "list",
	Usage: "show how far each sweep is",
	Help: "A record counts as acknowledged each time that it comes. Writes to the container\n" +
		"add to what is left, also after a sweep has reached 100%.",
	Examples: []string{"auxdb sweep list"},
	Flags:    []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return c.WithDaemon(func() error { return query.Sweeps(c.Context, c.Daemon, c.Style()) })
	},
}

var sweepStopCommand = cmdline.Command{
	Name:      "stop",
	Usage:     "forget a sweep",
	ArgsUsage: "NAME",
	Help:      "A later run under the same name starts from the beginning.",
	Examples:  []string{"auxdb sweep stop disk5"},
	Flags:     []cmdline.Flag{cmdline.Socket},
	Run: func(c *cmdline.Call) error {
		name := c.Word("sweep name")
		return c.WithDaemon(func() error { return c.Daemon.StopSweep(c.Context, name) })
	},
}
