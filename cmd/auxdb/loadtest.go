package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/loadtest"
	"example.com/auxdb/proto"
)

func loadtestCommand() *cli.Command {
	return &cli.Command{
		Name:      "loadtest",
		Usage:     "measure a daemon, and check its answers",
		ArgsUsage: "[WORKLOAD]",
		Description: describe("Starts a daemon of its own in a temporary directory, unless given --target. It ignores\n"+
			"$AUXDB_SOCKET. A wrong answer is exit status 1. The workloads:\n\n"+
			"  mixed    striped creates and deletes beside paged scans (the default)\n"+
			"  create   durable adds\n"+
			"  lookup   gets of random records\n"+
			"  scan     paged scans\n"+
			"  sweep    sweeps against plain scans, and adds with and without an open sweep\n"+
			"  memory   the daemon's resident memory right after adding\n"+
			"  restart  the time from a start until one container is scanned",
			"auxdb loadtest", "auxdb loadtest create --clients 16 --depth 128 --dir /var/tmp", "auxdb loadtest mixed --rate 5000 --duration 1m --json"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "dir", Usage: "keep the daemon's data under `DIR`, on the disk to be measured", DefaultText: "$TMPDIR or /tmp", Action: notEmpty("dir")},
			&cli.StringFlag{Name: "target", Usage: "use the daemon at `SOCKET`, on containers that must be empty", Action: notEmpty("target")},
			&cli.StringFlag{Name: "shape", Usage: "the `SHAPE` of the fids: sequential, hashed or random", DefaultText: "sequential"},
			&cli.StringFlag{Name: "seed", Usage: "choose the fids by `N`", Value: "0"},
			&cli.StringFlag{Name: "containers", Usage: "spread the records over `N` containers", DefaultText: "16"},
			&cli.StringFlag{Name: "first-container", Usage: "number the containers from `C`", Value: "0"},
			&cli.StringFlag{Name: "records", Usage: "add `N` records in create and memory; begin with N in the others"},
			&cli.StringFlag{Name: "duration", Usage: "measure for `TIME`, such as 30s", DefaultText: "3s; 1s a turn in sweep"},
			&cli.StringFlag{Name: "rounds", Usage: "take the median of `N` rounds in sweep and restart", DefaultText: "5"},
			&cli.StringFlag{Name: "clients", Usage: "write or look up on `N` connections", DefaultText: "16"},
			&cli.StringFlag{Name: "depth", Usage: "send `N` requests before waiting for their replies", DefaultText: "1; 128 in sweep and memory"},
			&cli.StringFlag{Name: "rate", Usage: "send `N` requests a second, and time each from when it was due", DefaultText: "full speed"},
			&cli.StringFlag{Name: "agents", Usage: "scan on `N` connections", DefaultText: "1; 2 in mixed"},
			&cli.StringFlag{Name: "stripe", Usage: "put each file on `N` containers in mixed", DefaultText: "4"},
			&cli.StringFlag{Name: "page", Usage: "scan `N` records at a time", DefaultText: "8192"},
			jsonFlag(),
		},
		Action: runLoadtest,
	}
}

func runLoadtest(c *cli.Context) error {
	options, err := loadtestOptions(argumentsOf(c))
	if err != nil {
		return err
	}
	if options.Binary, err = os.Executable(); err != nil {
		return err
	}
	ctx, restoreSignals := untilHangup(c.Context) // a closed terminal must not skip the clean-up
	defer restoreSignals()
	var bar stretchBar
	options.Progress = bar.show
	report, err := loadtest.Run(ctx, options)
	bar.Close()
	switch {
	case err == nil:
		return printLoadtestReport(c, report)
	case errors.Is(err, loadtest.ErrOptions):
		return usageError(c, err)
	case errors.Is(err, loadtest.ErrInUse):
		return badInput(fmt.Errorf("%w\nChoose unused containers with --first-container", err))
	case errors.Is(err, loadtest.ErrWrongResult):
		return negative(err)
	}
	return err
}

func loadtestOptions(args *arguments) (loadtest.Options, error) {
	c := args.c
	count := func(name string) int {
		if !c.IsSet(name) {
			return 0
		}
		return args.numberFlag(name, 1, math.MaxInt32)
	}
	options := loadtest.Options{
		Dir: c.String("dir"), Target: c.String("target"),
		Shape: c.String("shape"), Seed: uint64(args.numberFlag("seed", 0, math.MaxInt)),
		Containers: count("containers"), Records: count("records"), Rounds: count("rounds"),
		Clients: count("clients"), Depth: count("depth"), Rate: count("rate"),
		Agents: count("agents"), Stripe: count("stripe"), Page: count("page"),
	}
	if args.more() {
		options.Workload = args.word("workload")
	}
	var err error
	if options.FirstContainer, err = proto.ParseContainer(c.String("first-container")); err != nil {
		args.fail(fmt.Errorf("--first-container: %w", err))
	}
	if c.IsSet("duration") {
		if options.Duration, err = time.ParseDuration(c.String("duration")); err != nil || options.Duration <= 0 {
			args.fail(fmt.Errorf("bad --duration %q: expected a time such as 500ms, 30s or 5m", c.String("duration")))
		}
	}
	return options, args.end()
}
