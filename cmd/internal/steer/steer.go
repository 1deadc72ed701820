// Package steer shows one sweep to its operator, and changes its course while
// others work on it.
package steer

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/query"
	"example.com/auxdb/proto"
)

var errTooOld = errors.New("the daemon is too old for this command: it has only 'sweep run', 'sweep list' and 'sweep stop'\nUpgrade it, and restart it")

// A Sweep is one that existed when the command began.
type Sweep struct {
	daemon proto.Store
	style  output.Style
	name   string
	report proto.SweepReport // as of then
}

// Find fails if the daemon has no such sweep, or is too old to steer one.
func Find(ctx context.Context, daemon proto.Store, style output.Style, name string) (*Sweep, error) {
	report, err := daemon.SweepReport(ctx, name)
	if errors.Is(err, proto.ErrSyntax) { // the fault of the name, or of the verb
		if _, err := daemon.SweepReport(ctx, "valid"); errors.Is(err, proto.ErrSyntax) {
			return nil, errTooOld
		}
	}
	if err != nil {
		return nil, err
	}
	return &Sweep{daemon, style, name, report}, nil
}

// Set changes the settings.
func (s *Sweep) Set(ctx context.Context, change proto.SweepChange) error {
	if err := s.daemon.SetSweep(ctx, s.name, change); err != nil {
		return err
	}
	if change.Paused == nil {
		s.noteIfPaused()
		return nil
	}
	report, err := s.daemon.SweepReport(ctx, s.name)
	if n := len(report.Pages); *change.Paused && n > 0 {
		output.Note("work goes on in %s still out: see 'auxdb sweep status %s'", figures.Counted(n, "page"), s.name)
	}
	return err
}

type joinResult struct {
	Container uint64 `json:"container,string"`
	Outcome   string `json:"outcome"`
}

// Join adds containers, and prints the outcome of each.
func (s *Sweep) Join(ctx context.Context, containers []uint64) error {
	if err := query.WarnOfEmpty(ctx, s.daemon, containers); err != nil {
		return err
	}
	joined := false
	for _, container := range containers {
		outcome, err := s.daemon.JoinSweep(ctx, s.name, container)
		if err != nil {
			return fmt.Errorf("container %d: %w", container, err)
		}
		if joined = joined || outcome == proto.Joined; outcome == proto.Already {
			output.Note("warning: sweep %s already covers container %d, so nothing has changed\n"+
				"What was acknowledged does not come again. If the device has failed anew, use 'auxdb sweep run %[1]s --restart'", s.name, container)
		}
		text := outcome.String()
		if len(containers) > 1 {
			text = fmt.Sprint(container, " ", text)
		}
		// A closed output must not keep the other containers out.
		if err := output.Result(s.style, text, joinResult{container, outcome.String()}); err != nil && !errors.Is(err, output.ErrClosed) {
			return err
		}
	}
	if joined {
		s.noteIfAtRest()
	}
	return nil
}

// Retry makes the failed files due, and prints their number.
func (s *Sweep) Retry(ctx context.Context) error {
	files, err := s.daemon.RetrySweep(ctx, s.name)
	if err != nil {
		return err
	}
	if files > 0 {
		s.noteIfAtRest()
	}
	return output.Result(s.style, strconv.FormatUint(files, 10), map[string]uint64{"files": files})
}

// Failed prints the failed files.
func (s *Sweep) Failed(ctx context.Context) error {
	return output.Stream(s.style, appendFailure, func(emit func(proto.Failure) error) error {
		for failure, err := range s.daemon.SweepFailures(ctx, s.name) {
			if err == nil {
				err = emit(failure)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func appendFailure(f proto.Failure, line []byte) []byte {
	if line = fmt.Appendf(line, "%v %d %s", f.File, f.Attempts, fate(f)); f.Reason != "" {
		line = append(append(line, ' '), f.Reason...)
	}
	return append(line, '\n')
}

func fate(f proto.Failure) string {
	if f.Abandoned {
		return "abandoned"
	}
	return "waiting"
}

type checkResult struct {
	File  proto.Fid       `json:"file"`
	State proto.FileState `json:"state"`
}

// Check prints a file's state. Any but "done" is a negative answer, even if nobody reads it.
func (s *Sweep) Check(ctx context.Context, file proto.Fid) error {
	state, err := s.daemon.CheckSweep(ctx, s.name, file)
	if err != nil {
		return err
	}
	err = output.Result(s.style, string(state), checkResult{file, state})
	if state != proto.FileDone && (err == nil || errors.Is(err, output.ErrClosed)) {
		return exit.Silently(1)
	}
	return err
}

// noteIfAtRest is for a command that has given the sweep more work.
func (s *Sweep) noteIfAtRest() {
	if s.noteIfPaused(); s.report.WaitingFor == proto.WaitNothing {
		output.Note("sweep %s had ended, so it needs a run: auxdb sweep run %[1]s -- COMMAND", s.name)
	}
}

func (s *Sweep) noteIfPaused() {
	if s.report.Paused {
		output.Note("sweep %s is paused until 'auxdb sweep resume %[1]s'", s.name)
	}
}
