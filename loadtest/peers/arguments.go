package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"
)

const (
	defaultDuration = 2 * time.Second
	defaultRounds   = 5
	maxRounds       = 1000
	maxShrink       = 100_000 // the smallest row then still has a few records
	minRecords      = 1000
)

type settings struct {
	auxdb, dir string
	archiveDir string
	duration   time.Duration
	records    int
	rounds     int
	shrink     int
	seed       int
	json       bool
	log        io.Writer
}

// parseArguments takes flags before, between and after the rows.
func parseArguments(args []string, help io.Writer) (settings, []row, error) {
	s := settings{rounds: defaultRounds, shrink: 1}
	flags := flag.NewFlagSet("peers", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&s.auxdb, "auxdb", "", "measure the binary at `PATH` (default: build one from this source tree)")
	flags.StringVar(&s.dir, "dir", "", "keep all data under `DIR`, on the disk to be measured (default: $TMPDIR or /tmp)")
	flags.StringVar(&s.archiveDir, "archive-dir", "", "keep the archive under `DIR`, on another disk (default: beside the data)")
	flags.DurationVar(&s.duration, "duration", defaultDuration, "the `TIME` of each timed turn")
	flags.Func("rounds", fmt.Sprintf("take the median of `N` rounds (default %d)", defaultRounds), number(&s.rounds, 1, maxRounds))
	flags.Func("records", "give each row that has a size `N` records", number(&s.records, minRecords, math.MaxInt))
	flags.Func("shrink", "divide every number of records by `N`, for a quick look", number(&s.shrink, 1, maxShrink))
	flags.Func("seed", "choose the fids by `N`", number(&s.seed, 0, 1<<31-1))
	flags.BoolVar(&s.json, "json", false, "print JSON, one object a line")

	var chosen []row
	for {
		if err := flags.Parse(args); err != nil {
			if errors.Is(err, flag.ErrHelp) {
				printHelp(help, flags)
			}
			return s, nil, err
		}
		if flags.NArg() == 0 {
			break
		}
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == flags.Arg(0) })
		if i < 0 {
			return s, nil, fmt.Errorf("unknown row %q", flags.Arg(0))
		}
		chosen, args = append(chosen, rows[i]), flags.Args()[1:]
	}
	if s.duration <= 0 {
		return s, nil, fmt.Errorf("bad --duration %v: expected a positive time", s.duration)
	}
	if s.records > 0 && s.shrink > 1 {
		return s, nil, errors.New("give --records or --shrink, not both")
	}
	if len(chosen) == 0 {
		chosen = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.onlyByName })
	}
	return s, chosen, nil
}

// number reads decimal: the flag package would take 010 for 8.
func number(into *int, least, most int) func(string) error {
	return func(text string) (err error) {
		if *into, err = strconv.Atoi(text); err != nil || *into < least || *into > most {
			return fmt.Errorf("expected a number from %d to %d", least, most)
		}
		return nil
	}
}

func printHelp(out io.Writer, flags *flag.FlagSet) {
	fmt.Fprint(out, "Usage: go run -C loadtest/peers . [FLAG...] [ROW...]\n\nRows (by default, all without a *):\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, r := range rows {
		if r.onlyByName {
			r.name += " *"
		}
		fmt.Fprintf(table, "  %s\t%s\n", r.name, r.about)
	}
	table.Flush()
	fmt.Fprint(out, "\nFlags:\n")
	flags.SetOutput(out)
	flags.PrintDefaults()
}
