package query

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// Containers prints the containers that hold records.
func Containers(ctx context.Context, daemon *client.Client, style output.Style) error {
	containers, err := daemon.Containers(ctx)
	if err != nil {
		return err
	}
	return output.Print(style, func(out io.Writer) {
		for _, container := range containers {
			fmt.Fprintln(out, container.ID, container.Records, container.Generation)
		}
	}, containers...)
}

// Stats prints the daemon's figures and, for people, its sweeps among them.
func Stats(ctx context.Context, daemon *client.Client, style output.Style) error {
	var sweeps []figures.Sweep
	stats, err := daemon.Stats(ctx)
	if err == nil && style == output.Text {
		sweeps, err = figures.Sweeps(ctx, daemon.Store)
	}
	if err != nil {
		return err
	}
	return output.Table(style, func(table io.Writer) { figures.Report(table, stats, sweeps) }, statsAsJSON(stats))
}

// statsAsJSON quotes the generation, which readers of JSON would round.
func statsAsJSON(stats proto.Stats) map[string]json.RawMessage {
	values := map[string]json.RawMessage{}
	for name, value := range stats {
		text := strconv.FormatUint(value, 10)
		if name == "generation" {
			text = strconv.Quote(text)
		}
		values[name] = json.RawMessage(text)
	}
	return values
}

// A sweepRow is a sweep on one container. What follows Percent is about the whole
// sweep, and left out where there is nothing to say.
type sweepRow struct {
	proto.SweepStatus
	Percent        float64 `json:"percent"`
	LeftElsewhere  uint64  `json:"left_elsewhere,omitzero"`
	Paused         bool    `json:"paused,omitzero"`
	FilesWaiting   int     `json:"files_waiting,omitzero"`
	FilesAbandoned int     `json:"files_abandoned,omitzero"`
	note           string
}

// Sweeps prints how far each sweep is on each of its containers.
func Sweeps(ctx context.Context, daemon *client.Client, style output.Style) error {
	sweeps, err := figures.Sweeps(ctx, daemon.Store)
	if err != nil {
		return err
	}
	var rows []sweepRow
	for _, sweep := range sweeps {
		total, notes, report := sweep.Total(), sweep.Troubles(), sweep.Report
		if len(sweep.Parts) > 1 {
			notes = slices.Insert(notes, 0, fmt.Sprintf("%.1f%% in all", figures.PercentDone(total)))
		}
		for _, part := range sweep.Parts {
			rows = append(rows, sweepRow{
				part, figures.PercentDone(part), total.Left - part.Left,
				report.Paused, report.FilesWaiting, report.FilesAbandoned, strings.Join(notes, ", "),
			})
		}
	}
	return output.Table(style, func(table io.Writer) { writeSweeps(table, rows) }, rows...)
}

func writeSweeps(table io.Writer, rows []sweepRow) {
	heading, layout := "NAME\tCONTAINER\tACKNOWLEDGED\tLEFT\tPERCENT", "%s\t%d\t%d\t%d\t%.1f%%%s\n"
	if slices.ContainsFunc(rows, func(row sweepRow) bool { return row.note != "" }) {
		heading, layout = heading+"\tNOTE", "%s\t%d\t%d\t%d\t%.1f%%\t%s\n"
	}
	fmt.Fprintln(table, heading)
	for _, row := range rows {
		fmt.Fprintf(table, layout, row.Name, row.Container, row.Acknowledged, row.Left, row.Percent, row.note)
	}
}
