// Package transfer moves records between listings and a running map, and compares
// the two.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
)

// A sortedListing is a listing without a fault, in the map's order. Both import
// and diff start from one.
type sortedListing struct {
	*extsort.Merger
	name string
	rows uint64
}

// withListing gives work the listing at path, once all of it has been read.
func withListing(ctx context.Context, path string, work func(*sortedListing) error) error {
	in, err := input.Open(ctx, path)
	if err != nil {
		return err
	}
	defer in.Close()
	sorter, err := extsort.New()
	if err != nil {
		return err
	}
	defer sorter.Close()
	bar := progress.Bytes("reading", in.Size)
	report, err := listing.Read(io.TeeReader(in, bar), sorter.Add)
	bar.Close()
	if faults, isBad := errors.AsType[listing.Faults](err); isBad {
		return exit.BadInput(fmt.Errorf("%s is not a valid listing, and nothing was changed:\n  %s",
			in.Name(), strings.ReplaceAll(faults.Error(), "\n", "\n  ")))
	}
	for _, note := range report.Notes {
		output.Note("%s: %s", in.Name(), note)
	}
	listed := &sortedListing{name: in.Name(), rows: report.Rows}
	if err == nil {
		listed.Merger, err = sorter.Merge()
	}
	if err != nil {
		return err
	}
	return work(listed)
}

// noteConflicts gives an example to look for, once all records have been taken.
func (l *sortedListing) noteConflicts() {
	if earlier, later := l.FirstConflict[0], l.FirstConflict[1]; l.Conflicts > 0 {
		output.Note("%s: the later row wins each conflict; the first is file %v of container %d, with cob %v and then %v",
			l.name, earlier.File, earlier.Container, earlier.Cob, later.Cob)
	}
}
