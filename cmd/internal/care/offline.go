package care

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/shard"
)

type initResult struct {
	Identity uint64 `json:"identity,string"`
}

// Init makes an empty map.
func Init(ctx context.Context, style output.Style, dir string) error {
	identity, err := shard.Init(ctx, dir)
	if err != nil {
		return blamePath(err)
	}
	return output.Result(style, fmt.Sprintf("Created an empty map in %s, with identity %d.", dir, identity), initResult{identity})
}

// Check reports on a stopped data directory, a backup or an archive.
func Check(ctx context.Context, style output.Style, path string) error {
	report, err := shard.Check(ctx, path)
	if err != nil {
		return blamePath(err)
	}
	return printReport(style, report, report.Damage())
}

// Salvage copies what is intact in a directory, a backup or an archive to a new directory.
func Salvage(ctx context.Context, style output.Style, from, to string) error {
	report, err := shard.Salvage(ctx, from, to)
	if err != nil {
		return blamePath(err)
	}
	var verdict error
	if report.Damage() != nil {
		verdict = fmt.Errorf("found damage, and copied what is intact to %s, without the sweeps\n"+
			"Serve it, and compare it with the devices by 'auxdb diff'", to)
	}
	return printReport(style, report, verdict)
}

// blamePath tells a path that was a wrong choice from a failure.
func blamePath(err error) error {
	for _, choice := range []error{fs.ErrNotExist, shard.ErrNoMap, shard.ErrNotEmpty, shard.ErrNotArchived} {
		if errors.Is(err, choice) {
			return exit.BadInput(err)
		}
	}
	return err
}

// printReport prints what check or salvage found. A verdict that is not nil
// becomes a negative answer, even if nobody reads the report to its end.
func printReport(style output.Style, report *shard.Report, verdict error) error {
	err := output.Print(style, func(out io.Writer) {
		printFiles(out, report.Files)
		if report.TornBytes > 0 {
			fmt.Fprintf(out, "The last %d bytes of the log are a torn write, and do not count.\n", report.TornBytes)
		}
		printHistory(out, report)
		printLosses(out, report)
		fmt.Fprintf(out, "Intact: %s, as of write %d.\n", contentsOf(report), report.Sequence)
	}, report)
	if verdict != nil && (err == nil || errors.Is(err, output.ErrClosed)) {
		return exit.Negative(verdict)
	}
	return err
}

func contentsOf(report *shard.Report) string {
	return fmt.Sprintf("%s in %s, and %s", english.Plural(int(report.Records), "record", ""),
		english.Plural(report.Containers, "container", ""), english.Plural(report.Sweeps, "sweep", ""))
}

func printFiles(out io.Writer, files []*shard.FileReport) {
	for _, file := range files {
		state := "ok"
		if len(file.Damage) > 0 {
			state = "DAMAGED"
		}
		fmt.Fprintf(out, "%-7s %9s  %s\n", state, humanize.IBytes(uint64(file.Bytes)), file.Path)
		for _, damage := range file.Damage {
			fmt.Fprintf(out, "%19soffset %d: %s\n", "", damage.Offset, damage.Reason)
		}
	}
}

func printHistory(out io.Writer, report *shard.Report) {
	if report.Identity != 0 {
		fmt.Fprintf(out, "Identity: %d.\n", report.Identity)
	}
	for i, period := range report.Periods {
		if i > 0 {
			fmt.Fprintln(out, "Gap: the times in between cannot be restored.")
		}
		fmt.Fprintf(out, "History: from %s to %s.\n", timeText(period.From), timeText(period.To))
	}
	if !report.Time.IsZero() {
		fmt.Fprintf(out, "Last write: %s.\n", timeText(report.Time))
	}
}

// timeText is exact, so that it can be given to --until.
func timeText(at time.Time) string { return at.UTC().Format(time.RFC3339Nano) }

func printLosses(out io.Writer, report *shard.Report) {
	for _, loss := range report.Lost {
		fmt.Fprintf(out, "Lost: %s of container %d.\n", english.Plural(int(loss.Records), "record", ""), loss.Container)
	}
	if report.IndexLost {
		fmt.Fprintln(out, "Lost: the snapshot's list of containers. Any container may lack records, or be missing.")
	}
	for _, gap := range report.Gaps {
		if gap.Last == math.MaxUint64 {
			fmt.Fprintf(out, "Lost: the writes from %d on, if there were any.\n", gap.First)
		} else {
			fmt.Fprintf(out, "Lost: writes %d to %d.\n", gap.First, gap.Last)
		}
	}
	for _, doubt := range report.InDoubt {
		fmt.Fprintf(out, "In doubt: container %d, which lost writes may have changed.\n", doubt.Container)
	}
	if len(report.Gaps) > 0 {
		fmt.Fprintln(out, "In doubt: any container that only lost writes touched.")
	}
}
