// Package transfer moves records between listings and a running map, and compares
// the two.
package transfer

import (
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
	"example.com/auxdb/proto"
)

// A sortedListing is a listing without a fault, in the map's order. Both import
// and diff start from one.
type sortedListing struct {
	*extsort.Merger
	sorter *extsort.Sorter
	name   string
	rows   uint64
}

// withListing gives work the rows that keep accepts, once all have been read.
func withListing(in *input.File, keep func(container uint64) bool, work func(*sortedListing) error) error {
	sorter, err := extsort.New()
	if err != nil {
		return err
	}
	defer sorter.Close()
	bar := progress.Bytes("reading", in.Size)
	report, err := listing.Read(io.TeeReader(in, bar), func(record proto.Record) error {
		if !keep(record.Container) {
			return nil
		}
		return sorter.Add(record)
	})
	bar.Close()
	if faults, isBad := errors.AsType[listing.Faults](err); isBad {
		return exit.BadInput(fmt.Errorf("%s is not a valid listing, and nothing was changed:\n  %s",
			in.Name(), strings.ReplaceAll(faults.Error(), "\n", "\n  ")))
	}
	for _, note := range report.Notes {
		output.Note("%s: %s", in.Name(), note)
	}
	listed := &sortedListing{sorter: sorter, name: in.Name(), rows: report.Rows}
	if err == nil {
		err = listed.rewind()
	}
	if err != nil {
		return err
	}
	return work(listed)
}

// rewind goes back to the first record.
func (l *sortedListing) rewind() (err error) {
	l.Merger, err = l.sorter.Merge()
	return err
}

// noteConflicts gives an example to look for, once all records have been taken.
func (l *sortedListing) noteConflicts() {
	if earlier, later := l.FirstConflict[0], l.FirstConflict[1]; l.Conflicts > 0 {
		output.Note("%s: the later row wins each conflict; the first is file %v of container %d, with cob %v and then %v",
			l.name, earlier.File, earlier.Container, earlier.Cob, later.Cob)
	}
}
