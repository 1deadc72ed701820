package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
)

var sweepCommand = cmdline.Command{
	Name:  "sweep",
	Usage: "repair containers in a pass that survives crashes and misses nothing",
	Subcommands: []cmdline.Command{
		sweepRunCommand, sweepListCommand, sweepStatusCommand, sweepPauseCommand, sweepResumeCommand, sweepSetCommand,
		sweepJoinCommand, sweepFirstCommand, sweepFailedCommand, sweepRetryCommand, sweepStopCommand,
	},
}

var sweepListCommand = cmdline.Command{
	Name:  "list",
	Usage: "show how far each sweep is",
	Help: "Prints a line for each container of each sweep, with a note if the sweep has other\n" +
		"containers, is paused, or has failed files or lost workers. A record counts as\n" +
		"acknowledged each time that it comes. Writes to the container add to what is left,\n" +
		"also after a sweep has reached 100%.",
	Examples: []string{"auxdb sweep list"},
	Flags:    []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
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
