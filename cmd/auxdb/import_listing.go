package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/progress"
)

// A sortedListing is a listing without a fault, in the map's order. Both import
// and diff start from one.
type sortedListing struct {
	*extsort.Merger
	sorter *extsort.Sorter
	name   string
	rows   uint64
}

func sortListing(ctx context.Context, path string) (*sortedListing, error) {
	in, err := openInput(ctx, path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	sorter, err := extsort.New()
	if err != nil {
		return nil, err
	}
	listed := &sortedListing{sorter: sorter, name: in.name}
	if err = listed.read(in); err == nil {
		listed.Merger, err = sorter.Merge()
	}
	if err != nil {
		listed.close()
		return nil, err
	}
	return listed, nil
}

func (l *sortedListing) read(in *input) error {
	bar := progress.Bytes("reading", in.size)
	report, err := listing.Read(io.TeeReader(in, bar), l.sorter.Add)
	bar.Close()
	if faults, isBad := errors.AsType[listing.Faults](err); isBad {
		return badInput(fmt.Errorf("%s is not a valid listing, and nothing was changed:\n  %s",
			l.name, strings.ReplaceAll(faults.Error(), "\n", "\n  ")))
	}
	for _, note := range report.Notes {
		fmt.Fprintf(os.Stderr, "auxdb: %s: %s\n", l.name, note)
	}
	l.rows = report.Rows
	return err
}

// noteConflicts gives an example to look for, once all records have been taken.
func (l *sortedListing) noteConflicts() {
	if earlier, later := l.FirstConflict[0], l.FirstConflict[1]; l.Conflicts > 0 {
		fmt.Fprintf(os.Stderr, "auxdb: %s: the later row wins each conflict; the first is file %v of container %d, with cob %v and then %v\n",
			l.name, earlier.File, earlier.Container, earlier.Cob, later.Cob)
	}
}

func (l *sortedListing) close() { l.sorter.Close() }
