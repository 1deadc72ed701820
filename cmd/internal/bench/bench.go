// Package bench runs a load test at a terminal: with progress bars and a report.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"

	"github.com/dustin/go-humanize"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/loadtest"
)

// Run runs a load test, and prints its report. The caller is left to explain
// [loadtest.ErrOptions].
func Run(ctx context.Context, style output.Style, options loadtest.Options) (err error) {
	if options.Binary, err = os.Executable(); err != nil {
		return err
	}
	ctx, restoreSignals := exit.UntilHangup(ctx) // a closed terminal must not skip the clean-up
	defer restoreSignals()
	if options.Target == "" { // what a killed test leaves is then removed by the next
		if dir, err := scratch.NewDir(options.Dir); err == nil { // or else loadtest finds the fault too
			defer dir.Close()
			options.Dir = dir.Path
		}
	}
	var bar stretchBar
	options.Progress = bar.show
	report, err := loadtest.Run(ctx, options)
	bar.Close()
	switch {
	case err == nil:
		return printReport(style, report)
	case errors.Is(err, loadtest.ErrInUse):
		return exit.BadInput(fmt.Errorf("%w\nChoose unused containers with --first-container", err))
	case errors.Is(err, loadtest.ErrWrongResult):
		return exit.Negative(err)
	}
	return err
}

func printReport(style output.Style, report loadtest.Report) error {
	for _, warning := range report.Warnings {
		output.Note("warning: %s", warning)
	}
	return output.Table(style, func(out io.Writer) {
		fmt.Fprintln(out, commandLine(report.Options))
		if len(report.Work) > 0 {
			fmt.Fprintln(out, "\nWORK\tDONE\tA SECOND\tP50\tP99\tP99.9\tMAX")
		}
		for _, w := range report.Work {
			fmt.Fprintf(out, "%s\t%s %s\t%s", w.Name, humanize.Comma(int64(w.Count)), w.Unit, roundFigure(w.PerSecond))
			for _, micros := range []float64{w.P50Micros, w.P99Micros, w.P999Micros, w.MaxMicros} {
				fmt.Fprintf(out, "\t%.3f ms", micros/1e3)
			}
			fmt.Fprintln(out)
		}
		if len(report.Figures) > 0 {
			fmt.Fprintln(out)
		}
		for _, name := range slices.Sorted(maps.Keys(report.Figures)) {
			fmt.Fprintf(out, "%s\t%s\n", name, roundFigure(report.Figures[name]))
		}
		fmt.Fprintln(out, "\nEvery answer was checked, and was right.")
	}, report)
}

// commandLine spells out the defaults, so that a report says what ran.
func commandLine(o loadtest.Options) string {
	return "auxdb loadtest " + o.Workload + spelled("shape", o.Shape) + spelled("seed", o.Seed) +
		spelled("containers", o.Containers) + spelled("first-container", o.FirstContainer) +
		spelled("records", o.Records) + spelled("duration", o.Duration) + spelled("rounds", o.Rounds) +
		spelled("clients", o.Clients) + spelled("depth", o.Depth) + spelled("rate", o.Rate) +
		spelled("agents", o.Agents) + spelled("stripe", o.Stripe) + spelled("page", o.Page)
}

func spelled[T comparable](flag string, value T) string {
	var unset T
	if value == unset {
		return ""
	}
	return fmt.Sprintf(" --%s %v", flag, value)
}

func roundFigure(figure float64) string {
	if figure < 100 {
		return fmt.Sprintf("%.2f", figure)
	}
	return humanize.Comma(int64(math.Round(figure)))
}

// A stretchBar shows a new bar for each stretch of a load test.
type stretchBar struct {
	progress.Bar
	stretch     string
	done, total uint64
}

func (b *stretchBar) show(stretch string, done, total uint64) {
	if stretch != b.stretch || total != b.total || done < b.done {
		b.Close()
		*b = stretchBar{Bar: progress.Records(stretch, int64(total)), stretch: stretch, total: total}
	}
	b.Add(int(done - b.done))
	b.done = done
}
