package query

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strconv"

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
	var sweeps []proto.SweepStatus
	stats, err := daemon.Stats(ctx)
	if err == nil && style == output.Text {
		sweeps, err = daemon.Sweeps(ctx)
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

type sweepRow struct {
	proto.SweepStatus
	Percent float64 `json:"percent"`
}

// Sweeps prints how far each sweep is.
func Sweeps(ctx context.Context, daemon *client.Client, style output.Style) error {
	sweeps, err := daemon.Sweeps(ctx)
	if err != nil {
		return err
	}
	rows := make([]sweepRow, len(sweeps))
	for i, sweep := range sweeps {
		rows[i] = sweepRow{sweep, figures.PercentDone(sweep)}
	}
	return output.Table(style, func(table io.Writer) {
		fmt.Fprintln(table, "NAME\tCONTAINER\tACKNOWLEDGED\tLEFT\tPERCENT")
		for _, row := range rows {
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%.1f%%\n", row.Name, row.Container, row.Acknowledged, row.Left, row.Percent)
		}
	}, rows...)
}
