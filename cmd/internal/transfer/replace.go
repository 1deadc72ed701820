package transfer

import (
	"context"
	"fmt"
	"iter"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A Replacement is an import that also deletes what the listing lacks.
type Replacement struct {
	Path       string
	Containers []uint64 // to delete from, in order; if none, those that the listing names
	DryRun     bool
	Daemon     *client.Client // may be nil in a dry run
	Style      output.Style
}

// Run deletes only once all else has worked:
//
//  1. It copies the map before it reads a row, so that no record written from
//     then on can be taken for one that the listing lacks.
//  2. It reads the whole listing, and compares it with the whole copy.
//  3. It adds the listing's records.
//  4. It deletes the others.
func (r Replacement) Run(ctx context.Context) error {
	in, err := input.Open(ctx, r.Path)
	if err != nil {
		return err
	}
	defer in.Close()
	if r.Daemon == nil {
		return r.withListing(in, func(listed *sortedListing) error {
			if _, err := load(ctx, nil, listed); err != nil {
				return err
			}
			output.Note("no daemon is listening, so what would be deleted is not shown")
			return listed.report(r.Style, importResult{DryRun: true})
		})
	}
	return withPoint(ctx, r.Daemon, func(mapped iter.Seq2[proto.Record, error]) error {
		return r.withListing(in, func(listed *sortedListing) error { return r.replace(ctx, listed, mapped) })
	})
}

// withListing refuses a listing that would empty a container: that is what a
// lister leaves which has failed, or has found its disk not mounted.
func (r Replacement) withListing(in *input.File, work func(*sortedListing) error) error {
	given, outside := selectionOf(r.Containers), 0
	keepAll := func(container uint64) bool {
		if !given.meet(container) {
			outside++
		}
		return true
	}
	return withListing(in, keepAll, func(listed *sortedListing) error {
		const advice = "and nothing was changed\nTo empty a container, use 'auxdb drop'"
		if unmet := given.unmet(); len(unmet) > 0 {
			return exit.BadInput(fmt.Errorf("%s has no row for container %s, %s", listed.name, joinNumbers(unmet), advice))
		} else if listed.rows == 0 {
			return exit.BadInput(fmt.Errorf("%s has no rows, %s", listed.name, advice))
		}
		if outside > 0 {
			output.Note("%s has %s outside --container: it is imported whole, but nothing is deleted there", listed.name, english.Plural(outside, "row", ""))
		}
		return work(listed)
	})
}

func joinNumbers(numbers []uint64) string {
	words := make([]string, len(numbers))
	for i, number := range numbers {
		words[i] = fmt.Sprint(number)
	}
	return english.WordSeries(words, "or")
}

func (r Replacement) replace(ctx context.Context, listed *sortedListing, mapped iter.Seq2[proto.Record, error]) error {
	doomed, err := extsort.New()
	if err != nil {
		return err
	}
	defer doomed.Close()
	result, err := r.preview(ctx, listed, mapped, doomed)
	if err != nil {
		return err
	}
	if !r.DryRun {
		if err := listed.rewind(); err != nil {
			return err
		}
		if result.importOutcomes, err = load(ctx, r.Daemon, listed); err != nil {
			return err
		}
		if result.deletions, err = deleteAll(ctx, r.Daemon, doomed, result.Deleted); err != nil {
			output.Note("the import stopped with all %d records in place, and at least %d others deleted; it is safe to run again", result.total(), result.Deleted)
			return err
		}
	}
	return listed.report(r.Style, result)
}

// preview returns what would happen to the map's copy, and adds the records that
// would be deleted to doomed.
func (r Replacement) preview(ctx context.Context, listed *sortedListing, mapped iter.Seq2[proto.Record, error], doomed *extsort.Sorter) (importResult, error) {
	given, foreseen := selectionOf(r.Containers), newDeletions()
	compared := &comparison{listed: listed}
	compared.found = func(d difference) error {
		if d.Listing != nil || !given.meet(d.Container) || !compared.isListed(d.Container) {
			return nil
		}
		foreseen.add(d.Container, 1)
		return doomed.Add(proto.Record{Container: d.Container, File: d.File, Cob: *d.Map})
	}
	inMap := selectionOf(r.Containers)
	watched := filter(mapped, func(container uint64) bool { inMap.meet(container); return true })
	if err := compared.run(ctx, watched); err != nil {
		return importResult{}, err
	}
	inMap.warnOfUnmet("the map")
	outcomes := &importOutcomes{Added: compared.missing, Replaced: compared.different, Unchanged: compared.same}
	return importResult{DryRun: r.DryRun, importOutcomes: outcomes, deletions: foreseen}, nil
}
