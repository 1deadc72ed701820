package main

import (
	"math"

	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/steer"
	"example.com/auxdb/proto"
)

// withSweep is [cmdline.Call.WithDaemon] for work on a sweep that must exist.
func withSweep(c *cmdline.Call, name string, work func(*steer.Sweep) error) error {
	return c.WithDaemon(func() error {
		sweep, err := steer.Find(c.Context, c.Daemon.Store, c.Style(), name)
		if err != nil {
			return err
		}
		return work(sweep)
	})
}

func changeSweep(c *cmdline.Call, change proto.SweepChange) error {
	return withSweep(c, c.Word("sweep name"), func(s *steer.Sweep) error { return s.Set(c.Context, change) })
}

var sweepStatusCommand = cmdline.Command{
	Name:      "status",
	Usage:     "show how far a sweep is, what holds it up, and what has failed",
	ArgsUsage: "NAME",
	Help: "The layout is for people, and may change: scripts use --json.\n" +
		"With --file, prints done, owed, out or failed, and exits 0 only for done. A file that\n" +
		"has no record on the sweep's containers is done.",
	Examples: []string{"watch auxdb sweep status disks", "auxdb sweep status disks --file 4700000000000000:10007"},
	Flags:    []cmdline.Flag{{Name: "file", Usage: "only say whether `FILE` has been repaired"}, cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		file := c.FidFlag("file")
		return withSweep(c, c.Word("sweep name"), func(s *steer.Sweep) error {
			if file != nil {
				return s.Check(c.Context, *file)
			}
			return s.Status(c.Context)
		})
	},
}

var sweepPauseCommand = cmdline.Command{
	Name:      "pause",
	Usage:     "hand out no more pages of a sweep",
	ArgsUsage: "NAME",
	Help:      "Workers finish the pages that they have, and then wait. The pause outlasts a restart.",
	Examples:  []string{"auxdb sweep pause disks"},
	Flags:     []cmdline.Flag{cmdline.Socket},
	Run:       func(c *cmdline.Call) error { return changeSweep(c, proto.SweepChange{Paused: new(true)}) },
}

var sweepResumeCommand = cmdline.Command{
	Name:      "resume",
	Usage:     "end a sweep's pause",
	ArgsUsage: "NAME",
	Help:      "Runs that are waiting go on. This starts no run: 'auxdb sweep run' does.",
	Examples:  []string{"auxdb sweep resume disks"},
	Flags:     []cmdline.Flag{cmdline.Socket},
	Run:       func(c *cmdline.Call) error { return changeSweep(c, proto.SweepChange{Paused: new(false)}) },
}

var sweepSetCommand = cmdline.Command{
	Name:      "set",
	Usage:     "change a sweep's rate, order or attempts while it runs",
	ArgsUsage: "NAME",
	Help: "The sweep keeps its settings, and they bind all of its runs from the next page on.\n" +
		"Those that are not given stay as they are. A run's own --rate applies besides.",
	Examples: []string{"auxdb sweep set disks --rate 200", "auxdb sweep set disks --rate 0 --worst-first"},
	Flags: []cmdline.Flag{
		{Name: "rate", Usage: "hand out at most `N` records a second, over all workers; 0 is no limit"},
		{Name: "order", Usage: "go in `ORDER`: file, or worst for the files that have lost most"},
		{Name: "worst-first", Usage: "the same as --order worst", Switch: true},
		{Name: "attempts", Usage: "abandon a file after `N` attempts"},
		{Name: "backoff", Usage: "try a failed file again after `DURATION`, doubled each time"},
		cmdline.Socket,
	},
	Run: func(c *cmdline.Call) error {
		change := settingsToRun(c)
		if c.IsSet("rate") {
			change.Rate = new(c.NumberFlag("rate", 0, math.MaxInt32))
		}
		if c.IsSet("order") {
			order := proto.SweepOrder(c.ChoiceFlag("order", string(proto.FileOrder), string(proto.WorstFirst)))
			c.Require(change.Order == nil || *change.Order == order, "--worst-first contradicts --order %s", order)
			change.Order = &order
		}
		c.Require(change != proto.SweepChange{}, "nothing to set: give --rate, --order, --worst-first, --attempts or --backoff")
		return changeSweep(c, change)
	},
}

var sweepJoinCommand = cmdline.Command{
	Name:      "join",
	Usage:     "add containers to a sweep, repeating no finished work",
	ArgsUsage: "NAME --container C[,C...]",
	Help: "Prints joined, or already; with several containers, a line for each. Runs that are\n" +
		"under way take on the new work. Resume the sweep without --container from then on.",
	Examples: []string{"auxdb sweep join disks --container 2"},
	Flags:    []cmdline.Flag{cmdline.Containers("also sweep"), cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		name, containers := c.Word("sweep name"), c.ContainersFlag()
		c.Require(len(containers) > 0, "missing --container")
		return withSweep(c, name, func(s *steer.Sweep) error { return s.Join(c.Context, containers) })
	},
}

var sweepFirstCommand = cmdline.Command{
	Name:      "first",
	Usage:     "have some files repaired before all others",
	ArgsUsage: "NAME FILE...",
	Help: "Files are served in the order given, ahead of any that were put first before. Those that\n" +
		"are out already, not owed, or outside the sweep's range are passed over, and counted.\n" +
		"With - for FILE, reads fids from standard input, or the lines of 'auxdb affected' or\n" +
		"'auxdb sweep failed'.",
	Examples: []string{"auxdb sweep first disks 4700000000000000:10007", "auxdb affected 3 7 11 --min 3 | auxdb sweep first disks -"},
	Flags:    []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		name := c.Word("sweep name")
		if c.Skip("-") {
			return withSweep(c, name, func(s *steer.Sweep) error { return s.FirstFromInput(c.Context) })
		}
		files := []proto.Fid{c.Fid("file")}
		for c.More() {
			files = append(files, c.Fid("file"))
		}
		return withSweep(c, name, func(s *steer.Sweep) error { return s.First(c.Context, files) })
	},
}

var sweepFailedCommand = cmdline.Command{
	Name:      "failed",
	Usage:     "print the files that a sweep could not repair",
	ArgsUsage: "NAME",
	Help:      "Prints a \"file attempts waiting|abandoned [reason]\" line for each, in file order.",
	Examples:  []string{"auxdb sweep failed disks"},
	Flags:     []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return withSweep(c, c.Word("sweep name"), func(s *steer.Sweep) error { return s.Failed(c.Context) })
	},
}

var sweepRetryCommand = cmdline.Command{
	Name:      "retry",
	Usage:     "make a sweep's failed files due now",
	ArgsUsage: "NAME",
	Help: "Forgets their attempts, and prints their number. A run that is under way gets them\n" +
		"next. If the last run has ended, start another.",
	Examples: []string{"auxdb sweep retry disks && auxdb sweep run disks --keep-going -- ./rebuild"},
	Flags:    []cmdline.Flag{cmdline.Socket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return withSweep(c, c.Word("sweep name"), func(s *steer.Sweep) error { return s.Retry(c.Context) })
	},
}
