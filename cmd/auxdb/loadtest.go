package main

import (
	"errors"
	"math"
	"time"

	"example.com/auxdb/cmd/internal/bench"
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/loadtest"
	"example.com/auxdb/proto"
)

var loadtestCommand = cmdline.Command{
	Name:      "loadtest",
	Usage:     "measure a daemon, and check its answers",
	ArgsUsage: "[WORKLOAD]",
	Help: "Starts a daemon of its own in a temporary directory, unless given --target. It ignores\n" +
		"$AUXDB_SOCKET. A wrong answer is exit status 1. The workloads:\n\n" +
		"  mixed    striped creates and deletes beside paged scans (the default)\n" +
		"  create   durable adds\n" +
		"  lookup   gets of random records\n" +
		"  scan     paged scans\n" +
		"  sweep    sweeps against text scans, and adds with and without an open sweep\n" +
		"  memory   the daemon's resident memory right after adding\n" +
		"  restart  the time from a start until one container is scanned",
	Examples: []string{"auxdb loadtest", "auxdb loadtest create --clients 16 --depth 128 --dir /var/tmp", "auxdb loadtest mixed --rate 5000 --duration 1m --json"},
	Flags: []cmdline.Flag{
		{Name: "dir", Usage: "keep the daemon's data under `DIR`, on the disk to be measured", DefaultText: "$TMPDIR or /tmp", NotEmpty: true},
		{Name: "target", Usage: "use the daemon at `SOCKET`, on containers that must be empty", DefaultText: "start one", NotEmpty: true},
		{Name: "shape", Usage: "the `SHAPE` of the fids: sequential, hashed or random", DefaultText: "sequential"},
		{Name: "seed", Usage: "choose the fids by `N`", Value: "0"},
		{Name: "containers", Usage: "spread the records over `N` containers", DefaultText: "16"},
		{Name: "first-container", Usage: "number the containers from `C`", Value: "0"},
		{Name: "records", Usage: "add `N` records in create and memory; begin with N in the others", DefaultText: "by workload"},
		{Name: "duration", Usage: "measure for `TIME`, such as 30s", DefaultText: "3s; 1s a turn in sweep"},
		{Name: "rounds", Usage: "take the median of `N` rounds in sweep and restart", DefaultText: "5"},
		{Name: "clients", Usage: "write or look up on `N` connections", DefaultText: "16"},
		{Name: "depth", Usage: "send `N` requests before waiting for their replies", DefaultText: "1; 128 in sweep and memory"},
		{Name: "rate", Usage: "send `N` requests a second, and time each from when it was due", DefaultText: "full speed"},
		{Name: "agents", Usage: "scan on `N` connections", DefaultText: "1; 2 in mixed"},
		{Name: "stripe", Usage: "put each file on `N` containers in mixed", DefaultText: "4"},
		{Name: "page", Usage: "scan `N` records at a time", DefaultText: "8192"},
		cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		options := loadtest.Options{
			Dir: c.Flag("dir"), Target: c.Flag("target"),
			Shape: c.Flag("shape"), Seed: uint64(c.NumberFlag("seed", 0, math.MaxInt)),
			Containers: c.CountFlag("containers"), Records: c.CountFlag("records"), Rounds: c.CountFlag("rounds"),
			Clients: c.CountFlag("clients"), Depth: c.CountFlag("depth"), Rate: c.CountFlag("rate"),
			Agents: c.CountFlag("agents"), Stripe: c.CountFlag("stripe"), Page: c.CountFlag("page"),
		}
		if c.More() {
			options.Workload = c.Word("workload")
		}
		first, err := proto.ParseContainer(c.Flag("first-container"))
		c.Require(err == nil, "--first-container: %w", err)
		options.FirstContainer = first
		options.Duration = c.DurationFlag("duration", time.Nanosecond, "a time such as 500ms, 30s or 5m")
		err = c.Do(func() error { return bench.Run(c.Context, c.Style(), options) })
		if errors.Is(err, loadtest.ErrOptions) {
			c.Fail(err)
			return c.End()
		}
		return err
	},
}
