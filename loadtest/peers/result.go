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

// A target bounds a result from one side. The zero value is no target.
type target struct {
	AtLeast float64 `json:"at_least,omitempty"`
	AtMost  float64 `json:"at_most,omitempty"`
}

func atLeast(bound float64) target { return target{AtLeast: bound} }
func atMost(bound float64) target  { return target{AtMost: bound} }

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

func (s series) summary() *summary { return &summary{s.name, measure.Median(s.figures), s.figures} }

// A result is a ratio or, if there is nothing Against it, a figure in Unit.
type result struct {
	Row      string   `json:"row"`
	Unit     string   `json:"unit"`
	Measured *summary `json:"measured"`
	Against  *summary `json:"against,omitempty"`

	// The median of the rounds, and their range.
	Result  float64 `json:"result"`
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`

	Target  target `json:"target,omitzero"`
	Verdict string `json:"verdict,omitempty"`
}

func compare(unit string, measured, against series, goal target) result {
	r := result{Unit: unit, Measured: measured.summary(), Against: against.summary(), Target: goal}
	r.setRounds(measure.Ratios(measured.figures, against.figures))
	return r
}

func (r *result) setRounds(rounds []float64) {
	r.Result, r.Lowest, r.Highest = measure.Median(rounds), slices.Min(rounds), slices.Max(rounds)
}

// judge gives no verdict on a shrunk row, since targets hold at their own size.
func (r *result) judge(shrunk bool) {
	switch {
	case r.Target == target{}:
	case shrunk:
		r.Verdict = "shrunk"
	case r.Result >= r.Target.AtLeast && (r.Target.AtMost == 0 || r.Result <= r.Target.AtMost):
		r.Verdict = "met"
	default:
		r.Verdict = "missed"
	}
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
	fmt.Fprintln(table, "ROW\tMEASURED\tAGAINST\tUNIT\tRESULT\tRANGE\tTARGET\tVERDICT")
	for _, r := range results {
		times := "×"
		if r.Against == nil {
			times = ""
		}
		fmt.Fprintf(table, "%s\t%v\t%v\t%s\t%.2f%s\t%.2f to %.2f\t%s\t%s\n",
			r.Row, r.Measured, r.Against, r.Unit, r.Result, times, r.Lowest, r.Highest, r.Target.format(times), r.Verdict)
	}
	return table.Flush()
}

func (s *summary) String() string {
	if s == nil {
		return ""
	}
	return s.Name + ": " + formatFigure(s.Median)
}

func (t target) format(suffix string) string {
	switch {
	case t.AtLeast > 0:
		return fmt.Sprintf("≥ %g%s", t.AtLeast, suffix)
	case t.AtMost > 0:
		return fmt.Sprintf("≤ %g%s", t.AtMost, suffix)
	}
	return ""
}

func formatFigure(figure float64) string {
	if figure < 100 {
		return fmt.Sprintf("%.2f", figure)
	}
	return humanize.Comma(int64(math.Round(figure)))
}
