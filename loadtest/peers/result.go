package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"example.com/auxdb/loadtest/internal/measure"
)

// A series is one contender's figures, round by round.
type series struct {
	name    string
	figures []float64
}

type summary struct {
	Name   string    `json:"name"`
	Median float64   `json:"median"`
	Rounds []float64 `json:"rounds"`
}

func (s series) summary() summary { return summary{s.name, measure.Median(s.figures), s.figures} }

// A result is the ratio of two figures in Unit.
type result struct {
	Row      string  `json:"row"`
	Records  uint64  `json:"records"` // 0 if the row starts empty and ends by the clock
	Unit     string  `json:"unit"`
	Measured summary `json:"measured"`
	Against  summary `json:"against"`

	// The median of the rounds, and their range.
	Result  float64 `json:"result"`
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
}

func compare(unit string, measured, against series) result {
	r := result{Unit: unit, Measured: measured.summary(), Against: against.summary()}
	r.setRounds(measure.Ratios(measured.figures, against.figures))
	return r
}

func (r *result) setRounds(rounds []float64) {
	r.Result, r.Lowest, r.Highest = measure.Median(rounds), slices.Min(rounds), slices.Max(rounds)
}

func printJSON(out io.Writer, results []result) error {
	for _, r := range results {
		if err := json.NewEncoder(out).Encode(r); err != nil {
			return err
		}
	}
	return nil
}

func printTable(out io.Writer, results []result) error {
	if len(results) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ROW\tRECORDS\tMEASURED\tAGAINST\tUNIT\tRESULT\tRANGE")
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%s\t%v\t%v\t%s\t%.2f×\t%.2f to %.2f\n",
			r.Row, humanize.Comma(int64(r.Records)), r.Measured, r.Against, r.Unit, r.Result, r.Lowest, r.Highest)
	}
	return table.Flush()
}

func (s summary) String() string { return s.Name + ": " + formatFigure(s.Median) }

func formatFigure(figure float64) string {
	if figure < 100 {
		return fmt.Sprintf("%.2f", figure)
	}
	return humanize.Comma(int64(math.Round(figure)))
}
