package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
)

// printReport prints what check or salvage found. A verdict that is not nil
// becomes a negative answer, even if nobody reads the report to its end.
func printReport(c *cli.Context, report *shard.Report, verdict error) error {
	err := printBuffered(func(out *bufio.Writer) error {
		if c.Bool("json") {
			return json.NewEncoder(out).Encode(report)
		}
		printFiles(out, report.Files)
		if report.TornBytes > 0 {
			fmt.Fprintf(out, "The last %d bytes of the log are a torn write, and do not count.\n", report.TornBytes)
		}
		printLosses(out, report)
		fmt.Fprintf(out, "Intact: %s, as of write %d.\n", contentsOf(report), report.Sequence)
		return nil
	})
	if verdict != nil && (err == nil || errors.Is(err, errOutputClosed)) {
		return negative(verdict)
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
