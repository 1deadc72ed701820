// Package loadtest measures an auxdb daemon over its socket, and checks every
// answer that it times. It is the engine of "auxdb loadtest".
//
// The comparison with other databases is the command in loadtest/peers, a module
// of its own so that they are not among auxdb's dependencies.
package loadtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/loadtest/internal/workload"
)

// Reasons why a run failed. Test for them with errors.Is.
var (
	ErrOptions     = errors.New("bad options") // nothing was run
	ErrInUse       = system.ErrInUse           // the target has data on the containers; nothing was written
	ErrWrongResult = system.ErrWrong           // an answer contradicted what was written
)

// Run runs one workload. However it ends, it stops the daemon that it started or
// removes what it wrote to the target, and any failure to do so is in the error.
func Run(ctx context.Context, options Options) (Report, error) {
	p, err := options.plan()
	if err != nil {
		return Report{}, fmt.Errorf("%w: %w", ErrOptions, err)
	}
	bench := &workload.Bench{Config: p.config}
	if p.Target != "" {
		bench.System, err = system.Target(ctx, p.Target, p.config.Data)
	} else {
		bench.System, err = system.Daemon(ctx, p.Binary, p.Dir)
	}
	if err != nil {
		return Report{}, err
	}
	report := Report{Options: p.Options}
	if p.Target == "" && system.SyncsAreFree(p.Dir) {
		report.Warnings = append(report.Warnings, "the data is on a tmpfs, where a sync costs nothing: choose a directory on a disk")
	}
	err = p.run(ctx, bench, &report)
	failure := bench.System.Close()
	if err != nil && ctx.Err() != nil && !errors.Is(err, ErrWrongResult) {
		// The error only follows from the interruption, which must not hide a
		// clean-up that failed.
		return Report{}, cmp.Or(failure, ctx.Err())
	}
	if err := errors.Join(err, failure); err != nil {
		return Report{}, err
	}
	return report, nil
}
