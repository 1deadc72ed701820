package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/agent"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func sweepRunCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		Usage:     "run a program on every record of a container, a page at a time",
		ArgsUsage: "NAME --container C -- COMMAND [ARG...]",
		Description: describe("Starts or resumes the sweep NAME. Runs COMMAND, without a shell, once for each page,\n"+
			"with \"c file cob\" lines on its standard input, and acknowledges the page if it exits 0.\n"+
			"After a failure, a crash or Ctrl-C, the same command line resumes at that page.\n"+
			"The sweep stays when it is done, so that a later run gets only what has changed.",
			"auxdb sweep run disk5 --container 5 --failed disk5.failed -- ./rebuild /mnt/disk5"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "container", Usage: "sweep container `C`"},
			&cli.StringFlag{Name: "from", Usage: "start at `FILE`"},
			&cli.StringFlag{Name: "upto", Usage: "end with `FILE`"},
			&cli.StringFlag{Name: "page", Usage: "give the command `N` records at a time", Value: strconv.Itoa(proto.DefaultPageSize), DefaultText: "1024, or the rate if that is less"},
			&cli.StringFlag{Name: "rate", Usage: "average at most `N` records a second", DefaultText: "no limit"},
			&cli.BoolFlag{Name: "one-pass", Usage: "stop after as many records as are left now", DisableDefaultText: true},
			&cli.StringFlag{Name: "failed", Usage: "append a page that fails to `PATH`, go on, and exit 1 at the end", Action: notEmpty("failed")},
			&cli.StringFlag{Name: "wait", Usage: "wait up to `DURATION` for a daemon that has gone away or cannot write", Value: "1h"},
			socketFlag(), jsonFlag(),
		},
		Action: runSweep,
	}
}

func runSweep(c *cli.Context) error {
	job, err := sweepJob(c)
	if err != nil {
		return err
	}
	daemon, err := connect(c, client.Options{ReconnectWait: -1}) // the agent waits, and says so
	if err != nil {
		return err
	}
	defer daemon.Close()
	outlastSecondSignal() // dying of it would leave orphans
	ctx, restoreSignals := untilHangup(c.Context)
	defer restoreSignals()
	if c.IsSet("failed") {
		if job.Failed, err = agent.PrepareFailedFile(ctx, c.String("failed"), os.Stderr); err != nil {
			return badInput(err)
		}
	}
	started, err := agent.Start(ctx, daemon.Store, job)
	if errors.Is(err, proto.ErrExists) {
		return badInput(fmt.Errorf("%w\nGive that range, choose another name, or forget it with 'auxdb sweep stop %s'", err, job.Sweep.Name))
	} else if err != nil {
		return err
	}
	summary, err := started.Run(ctx)
	return concludeSweep(c, summary, err)
}

func sweepJob(c *cli.Context) (job agent.Job, err error) {
	args := argumentsOf(c)
	var command []string
	if i := slices.Index(args.rest, "--"); i >= 0 {
		args.rest, command = args.rest[:i], args.rest[i+1:]
	}
	job = agent.Job{Sweep: sweepOf(args), OnePass: c.Bool("one-pass"), Messages: os.Stderr}
	job.PageSize = args.numberFlag("page", 1, proto.MaxPageItems)
	if c.IsSet("rate") {
		if job.Rate = args.numberFlag("rate", 1, math.MaxInt32); !c.IsSet("page") {
			job.PageSize = min(job.PageSize, job.Rate)
		}
	}
	if job.Patience, err = time.ParseDuration(c.String("wait")); err != nil || job.Patience < 0 {
		args.fail(fmt.Errorf("bad --wait %q: expected a duration, such as 90s or 2h", c.String("wait")))
	}
	if len(command) == 0 {
		args.fail(errors.New("missing command: put it last, after --"))
	}
	if err := args.end(); err != nil {
		return job, err
	}
	output := os.Stdout
	if c.Bool("json") {
		output = os.Stderr // standard output is then for JSON alone
	}
	if job.Command, err = agent.FindCommand(command, output); err != nil {
		return job, badInput(err)
	}
	return job, nil
}

func sweepOf(args *arguments) proto.Sweep {
	sweep := proto.Sweep{Name: args.word("sweep name"), Upto: args.fidFlag("upto")}
	if !args.c.IsSet("container") {
		args.fail(errors.New("missing --container"))
	}
	container, err := proto.ParseContainer(args.c.String("container"))
	args.fail(err)
	sweep.Container = container
	if from := args.fidFlag("from"); from != nil {
		sweep.From = *from
	}
	if sweep.Upto != nil && sweep.Upto.Less(sweep.From) {
		args.fail(fmt.Errorf("--upto %v comes before --from %v", sweep.Upto, sweep.From))
	}
	return sweep
}

// concludeSweep prints the summary however the run ended, and says what to do next.
func concludeSweep(c *cli.Context, s agent.Summary, err error) error {
	text := fmt.Sprintf("sweep %s: %d done, %d failed, %d left (%.1fs)", s.Name, s.Done, s.Failed, s.Left, s.Seconds)
	printErr := printResult(c, text, s)
	const resume = "Run the same command again to resume"
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted\n" + resume)
	case errors.Is(err, agent.ErrStopped):
		return err
	case errors.Is(err, proto.ErrStale):
		return fmt.Errorf("%w\nA sweep is for one agent at a time: split a container with --from and --upto, under different names", err)
	case err != nil:
		return fmt.Errorf("%w\n%s", err, resume)
	case s.Failed > 0:
		return negative(fmt.Errorf("the records of the pages that failed are in %q", c.String("failed")))
	}
	return printErr
}
