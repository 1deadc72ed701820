package main

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"example.com/auxdb/cmd/internal/agent"
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/repair"
	"example.com/auxdb/proto"
)

var sweepRunCommand = cmdline.Command{
	Name:      "run",
	Usage:     "run a program on every record of some containers, a page at a time",
	ArgsUsage: "NAME [--container C[,C...]] -- COMMAND [ARG...]",
	Help: "Starts or resumes the sweep NAME. Runs COMMAND, without a shell, once for each page,\n" +
		"with \"c file cob\" lines on its standard input, and acknowledges the page if it exits 0.\n" +
		"A page has all the lines of a file, together. COMMAND may name the files that it could\n" +
		"not repair, as \"file reason\" lines in the file $AUXDB_FAILED.\n" +
		"After a failure, a crash or Ctrl-C, the same command line resumes, and so does one\n" +
		"without --container. Several runs of one name share the work. The sweep stays when it\n" +
		"is done, so that a later run gets only what has changed.\n" +
		"Exits 1 if it ends with files that could not be repaired.",
	Examples: []string{"auxdb sweep run disks --container 3,7,11 --workers 8 --worst-first --keep-going --timeout 10m -- ./rebuild"},
	Flags: []cmdline.Flag{
		cmdline.Containers("sweep"),
		{Name: "from", Usage: "start at `FILE`"},
		{Name: "upto", Usage: "end with `FILE`"},
		{Name: "restart", Usage: "forget the sweep, and start it again", Switch: true},
		{Name: "workers", Usage: "run `N` commands at once", Value: "1"},
		{Name: "worst-first", Usage: "begin with the files that have lost most; the sweep keeps this", Switch: true},
		{Name: "page", Usage: "give the command `N` records at a time", Value: strconv.Itoa(proto.DefaultPageSize), DefaultText: "1024, or the rate if that is less"},
		{Name: "rate", Usage: "average at most `N` records a second in this run", DefaultText: "no limit"},
		{Name: "one-pass", Usage: "stop after as many records as are left now", Switch: true},
		{Name: "timeout", Usage: "kill a command after `DURATION`; it has then failed", DefaultText: "never"},
		{Name: "keep-going", Usage: "find the files at fault in a page that fails, record them in the sweep, and go on", Switch: true},
		{Name: "attempts", Usage: "abandon a file after `N` attempts; the sweep keeps this", DefaultText: "3 in a new sweep"},
		{Name: "backoff", Usage: "try a failed file again after `DURATION`, doubled each time; the sweep keeps this", DefaultText: "1m in a new sweep"},
		{Name: "max-failures", Usage: "with --keep-going, stop once `N` files in a row fail their first attempt", Value: "100"},
		{Name: "failed", Usage: "append a page that fails to `PATH`, go on, and exit 1 at the end", DefaultText: "stop at it", NotEmpty: true},
		{Name: "wait", Usage: "wait up to `DURATION` for a daemon that is away, silent or cannot write", Value: "1h"},
		cmdline.Socket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		options := repair.Options{Program: c.Program(), FailedPath: c.Flag("failed")}
		options.Timeout = c.DurationFlag("timeout", time.Millisecond, "a duration, such as 90s or 10m")
		options.Job = agent.Job{
			Sweep:       sweepToRun(c),
			Restart:     c.Switch("restart"),
			Settings:    settingsToRun(c),
			Workers:     c.NumberFlag("workers", 1, proto.MaxPagesOut),
			PageSize:    c.NumberFlag("page", 1, proto.MaxPageItems),
			Rate:        c.CountFlag("rate"),
			Patience:    c.DurationFlag("wait", 0, "a duration, such as 90s or 2h"),
			OnePass:     c.Switch("one-pass"),
			KeepGoing:   c.Switch("keep-going"),
			MaxFailures: c.CountFlag("max-failures"),
		}
		if c.IsSet("rate") && !c.IsSet("page") {
			options.Job.PageSize = min(options.Job.PageSize, options.Job.Rate)
		}
		c.Require(!c.Switch("keep-going") || !c.IsSet("failed"), "give --keep-going or --failed, not both")
		c.Require(c.Switch("keep-going") || !c.IsSet("max-failures"), "--max-failures needs --keep-going")
		c.Require(len(options.Program) > 0, "missing command: put it last, after --")
		return c.Do(func() error { return repair.Run(c.Context, c.Connect, c.Style(), options) })
	},
}

func sweepToRun(c *cmdline.Call) proto.SweepScope {
	name, containers, upto := c.Word("sweep name"), c.ContainersFlag(), c.FidFlag("upto")
	from := *cmp.Or(c.FidFlag("from"), &proto.Fid{})
	c.Require(len(containers) <= proto.MaxSweepContainers, "a sweep covers at most %d containers, not %d", proto.MaxSweepContainers, len(containers))
	c.Require(len(containers) > 0 || !c.IsSet("from") && !c.IsSet("upto"), "missing --container: without it, the sweep keeps its range too")
	c.Require(upto == nil || !upto.Less(from), "--upto %v comes before --from %v", upto, from)
	return proto.SweepScope{Name: name, Containers: containers, From: from, Upto: upto}
}

func settingsToRun(c *cmdline.Call) (change proto.SweepChange) {
	if c.Switch("worst-first") {
		change.Order = new(proto.WorstFirst)
	}
	if c.IsSet("attempts") {
		change.Attempts = new(c.CountFlag("attempts"))
	}
	if c.IsSet("backoff") {
		change.Backoff = new(c.DurationFlag("backoff", 0, "a duration, such as 30s or 5m"))
		c.Require(change.Backoff.Milliseconds() < math.MaxInt32, "--backoff is at most 596h") // known before --restart forgets anything
	}
	return change
}
