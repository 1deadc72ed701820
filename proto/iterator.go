package proto

import (
	"context"
	"iter"
)

// An Iterator walks the records of a [Query] in order, a batch at a time. It
// holds nothing in the map, so it needs no closing and outlives a restart of
// the daemon. An error leaves it where it was: call again to go on.
//
// Whatever is written meanwhile, keys strictly ascend, and a record that is
// present throughout comes exactly once. The three ways to walk differ in how
// fresh each record is:
//
//   - [Iterator.Next] checks before every record, at the price of a call each.
//     Use it when acting on a record that is already gone does harm.
//   - [Iterator.All] and [Iterator.Fetch] check once per batch, and are far
//     faster. Use them for everything else.
//
// An Iterator is for one goroutine at a time.
type Iterator struct {
	store      Store
	rest       Query    // what has not been handed out
	batch      []Record // the last batch loaded
	used       int      // how many of batch were handed out
	generation uint64   // at which batch was loaded
}

// Iterate returns an Iterator over a query, whose Limit is the batch size.
func (s Store) Iterate(query Query) *Iterator {
	query.Unless = nil
	return &Iterator{store: s, rest: query}
}

// Next returns the next record, or false at the end. It never returns a record
// whose delete was acknowledged before the call, and never skips one that was
// added ahead of it before the call. So after the end it can find more.
func (it *Iterator) Next(ctx context.Context) (Record, bool, error) {
	query := it.rest
	if it.used > 0 {
		// Ask for twice what the last batch was good for: batches shrink while
		// writes keep spoiling them, and grow back when that stops.
		query.Limit = min(2*it.used, query.PageSize())
	}
	if it.used < len(it.batch) {
		query.Unless = &it.generation
	}
	if err := it.load(ctx, query); err != nil || len(it.batch) == 0 {
		return Record{}, false, err
	}
	return it.take(1)[0], true, nil
}

// Fetch loads the next batch and moves past it. The batch is empty at the end,
// and valid until the Iterator is next used.
func (it *Iterator) Fetch(ctx context.Context) ([]Record, error) {
	if err := it.load(ctx, it.rest); err != nil || len(it.batch) == 0 {
		return nil, err
	}
	return it.take(len(it.batch)), nil
}

// All yields the remaining records. An error is the last thing that it yields.
func (it *Iterator) All(ctx context.Context) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for {
			if err := it.load(ctx, it.rest); err != nil {
				yield(Record{}, err)
				return
			}
			if len(it.batch) == 0 {
				return
			}
			for it.used < len(it.batch) {
				if !yield(it.take(1)[0], nil) {
					return
				}
			}
		}
	}
}

// load replaces the batch, unless the map says that it is still good.
func (it *Iterator) load(ctx context.Context, query Query) error {
	page, err := it.store.Page(ctx, query, it.batch)
	if err != nil {
		it.batch, it.used = it.batch[:0], 0 // it may be half overwritten
		return err
	}
	if !page.Same {
		it.batch, it.used, it.generation = page.Records, 0, page.Generation
	}
	return nil
}

func (it *Iterator) take(n int) []Record {
	taken := it.batch[it.used : it.used+n]
	it.used += n
	last := &taken[n-1]
	it.rest.Container, it.rest.From, it.rest.After = last.Container, last.File, true
	return taken
}
