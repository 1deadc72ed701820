// Package repair sets an agent to work for an operator, and says how it ended.
package repair

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/agent"
	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// Options describe a run.
type Options struct {
	Job        agent.Job // Run fills in its Command, Output and Failed
	Program    []string
	Timeout    time.Duration // for each run of the program; 0 is none
	FailedPath string        // for the job's Failed, if any
}

// Run runs a program on each page of a sweep, and prints a summary.
func Run(ctx context.Context, connect func(client.Options) (*client.Client, error), style output.Style, options Options) (err error) {
	job := options.Job
	if job.Output = os.Stdout; style == output.JSON {
		job.Output = os.Stderr // standard output is then for JSON alone
	}
	if job.Command, err = agent.FindCommand(options.Program, options.Timeout); err != nil {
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
		if job.Failed, err = agent.PrepareFailedFile(ctx, options.FailedPath); err != nil {
			return exit.BadInput(err)
		}
	}
	started, err := agent.Start(ctx, daemon.Store, job)
	switch {
	case errors.Is(err, proto.ErrExists):
		return exit.BadInput(fmt.Errorf("%w\nResume it as it is by leaving out --container and the range, add to it with 'auxdb sweep join', "+
			"forget it with --restart, or choose another name", err))
	case errors.Is(err, agent.ErrNoSweep):
		return exit.BadInput(err)
	case err != nil:
		return err
	}
	summary, err := started.Run(ctx)
	return conclude(style, options, summary, err)
}

// conclude prints the summary however the run ended, and says what to do next.
func conclude(style output.Style, options Options, s agent.Summary, err error) error {
	text := fmt.Sprintf("sweep %s: %d done, %d failed, %d left (%.1fs)", s.Name, s.Done, s.Failed, s.Left, s.Seconds)
	printErr := output.Result(style, text, s)
	failures := fmt.Sprintf("See 'auxdb sweep failed %s'. Once the cause is mended, use 'auxdb sweep retry %[1]s', and run the sweep again", s.Name)
	var unrepaired []error
	if options.FailedPath != "" && s.Failed > 0 {
		unrepaired = append(unrepaired, fmt.Errorf("the records of the pages that failed are in %q", options.FailedPath))
	}
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted\n" + howToResume(options.Job, s))
	case errors.Is(err, agent.ErrStopped):
		return err
	case err != nil && !errors.Is(err, proto.ErrAbandoned): // not wrapped: whatever its kind, the run has failed
		return errors.New(err.Error() + "\n" + howToResume(options.Job, s))
	case err != nil || s.FilesAbandoned+s.FilesWaiting > 0:
		unrepaired = append(unrepaired, fmt.Errorf("%s\n%s", failedFiles(s), failures))
	}
	if len(unrepaired) > 0 {
		return exit.Negative(errors.Join(unrepaired...))
	}
	return printErr
}

func failedFiles(s agent.Summary) string {
	text := english.Plural(s.FilesAbandoned, "file is", "files are") + " abandoned"
	if s.FilesWaiting > 0 {
		text += fmt.Sprintf(", and %s for another attempt", english.Plural(s.FilesWaiting, "failed file waits", "failed files wait"))
	}
	return text
}

func howToResume(job agent.Job, s agent.Summary) string {
	var without []string
	if job.Restart {
		without = append(without, "--restart")
	}
	if given := len(job.Sweep.Containers); given > 0 && len(s.Containers) > given { // one has joined
		without = append(without, "--container")
	}
	if len(without) > 0 {
		return "Run the same command without " + english.WordSeries(without, "and") + " to resume"
	}
	return "Run the same command again to resume"
}
