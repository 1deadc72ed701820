// Package repair sets an agent to work for an operator, and says how it ended.
package repair

import (
	"context"
	"errors"
	"fmt"
	"os"

	"example.com/auxdb/cmd/internal/agent"
	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// Options describe a run.
type Options struct {
	Job        agent.Job // Run fills in its Command, Failed and Messages
	Program    []string
	FailedPath string // empty to stop at the first failure
}

// Run runs a program on each page of a sweep, and prints a summary.
func Run(ctx context.Context, connect func(client.Options) (*client.Client, error), style output.Style, options Options) (err error) {
	job, programOutput := options.Job, os.Stdout
	job.Messages = os.Stderr
	if style == output.JSON {
		programOutput = os.Stderr // standard output is then for JSON alone
	}
	if job.Command, err = agent.FindCommand(options.Program, programOutput); err != nil {
		return exit.BadInput(err)
	}
	daemon, err := connect(client.Options{ReconnectWait: -1}) // the agent waits, and says so
	if err != nil {
		return err
	}
	defer daemon.Close()
	exit.OutlastSecondSignal() // dying of it would leave orphans
	ctx, restoreSignals := exit.UntilHangup(ctx)
	defer restoreSignals()
	if options.FailedPath != "" {
		if job.Failed, err = agent.PrepareFailedFile(ctx, options.FailedPath, os.Stderr); err != nil {
			return exit.BadInput(err)
		}
	}
	started, err := agent.Start(ctx, daemon.Store, job)
	if errors.Is(err, proto.ErrExists) {
		return exit.BadInput(fmt.Errorf("%w\nGive that range, choose another name, or forget it with 'auxdb sweep stop %s'", err, job.Sweep.Name))
	} else if err != nil {
		return err
	}
	summary, err := started.Run(ctx)
	return conclude(style, options.FailedPath, summary, err)
}

// conclude prints the summary however the run ended, and says what to do next.
func conclude(style output.Style, failedPath string, s agent.Summary, err error) error {
	text := fmt.Sprintf("sweep %s: %d done, %d failed, %d left (%.1fs)", s.Name, s.Done, s.Failed, s.Left, s.Seconds)
	printErr := output.Result(style, text, s)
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
		return exit.Negative(fmt.Errorf("the records of the pages that failed are in %q", failedPath))
	}
	return printErr
}
