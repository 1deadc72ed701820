package main

import (
	"cmp"
	"strconv"

	"example.com/auxdb/cmd/internal/agent"
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/repair"
	"example.com/auxdb/proto"
)

var sweepRunCommand = cmdline.Command{
	Name:      "run",
	Usage:     "run a program on every record of a container, a page at a time",
	ArgsUsage: "NAME --container C -- COMMAND [ARG...]",
	Help: "Starts or resumes the sweep NAME. Runs COMMAND, without a shell, once for each page,\n" +
		"with \"c file cob\" lines on its standard input, and acknowledges the page if it exits 0.\n" +
		"After a failure, a crash or Ctrl-C, the same command line resumes at that page.\n" +
		"The sweep stays when it is done, so that a later run gets only what has changed.",
	Examples: []string{"auxdb sweep run disk5 --container 5 --failed disk5.failed -- ./rebuild /mnt/disk5"},
	Flags: []cmdline.Flag{
		{Name: "container", Usage: "sweep container `C`"},
		{Name: "from", Usage: "start at `FILE`"},
		{Name: "upto", Usage: "end with `FILE`"},
		{Name: "page", Usage: "give the command `N` records at a time", Value: strconv.Itoa(proto.DefaultPageSize), DefaultText: "1024, or the rate if that is less"},
		{Name: "rate", Usage: "average at most `N` records a second", DefaultText: "no limit"},
		{Name: "one-pass", Usage: "stop after as many records as are left now", Switch: true},
		{Name: "failed", Usage: "append a page that fails to `PATH`, go on, and exit 1 at the end", NotEmpty: true},
		{Name: "wait", Usage: "wait up to `DURATION` for a daemon that has gone away or cannot write", Value: "1h"},
		cmdline.Socket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		options := repair.Options{Program: c.Program(), FailedPath: c.Flag("failed")}
		options.Job = agent.Job{
			Sweep:    sweepToRun(c),
			PageSize: c.NumberFlag("page", 1, proto.MaxPageItems),
			Rate:     c.CountFlag("rate"),
			Patience: c.DurationFlag("wait", 0, "a duration, such as 90s or 2h"),
			OnePass:  c.Switch("one-pass"),
		}
		if c.IsSet("rate") && !c.IsSet("page") {
			options.Job.PageSize = min(options.Job.PageSize, options.Job.Rate)
		}
		c.Require(len(options.Program) > 0, "missing command: put it last, after --")
		return c.Do(func() error { return repair.Run(c.Context, c.Connect, c.Style(), options) })
	},
}

func sweepToRun(c *cmdline.Call) proto.Sweep {
	name, upto := c.Word("sweep name"), c.FidFlag("upto")
	c.Require(c.IsSet("container"), "missing --container")
	container, err := proto.ParseContainer(c.Flag("container"))
	c.Fail(err)
	from := *cmp.Or(c.FidFlag("from"), &proto.Fid{})
	c.Require(upto == nil || !upto.Less(from), "--upto %v comes before --from %v", upto, from)
	return proto.Sweep{Name: name, Container: container, From: from, Upto: upto}
}
