package proto

import (
	"context"
	"iter"
	"slices"
)

// Affected answers the question after a multiple failure. In file order, it
// yields the records of each file that has a cob on at least atLeast of the
// containers. The slice is in container order, and valid until the next one.
//
// It holds one page per container, and promises for each what a scan does.
func (s Store) Affected(ctx context.Context, containers []uint64, atLeast int) iter.Seq2[[]Record, error] {
	return func(yield func([]Record, error) bool) {
		var scans []*mergedScan
		for _, container := range slices.Compact(slices.Sorted(slices.Values(containers))) {
			scans = append(scans, &mergedScan{iterator: s.Iterate(Query{Container: container})})
		}
		var cobs []Record
		for {
			var err error
			if scans, err = refill(ctx, scans); err != nil {
				yield(nil, err)
				return
			}
			if len(scans) < max(atLeast, 1) {
				return
			}
			cobs = takeFirstFile(scans, cobs[:0])
			if len(cobs) >= atLeast && !yield(cobs, nil) {
				return
			}
		}
	}
}

type mergedScan struct {
	iterator *Iterator
	ahead    []Record
}

// refill returns the scans that have not ended, each with a record ahead.
func refill(ctx context.Context, scans []*mergedScan) (live []*mergedScan, err error) {
	live = scans[:0]
	for _, scan := range scans {
		if len(scan.ahead) == 0 {
			if scan.ahead, err = scan.iterator.Fetch(ctx); err != nil {
				return nil, err
			}
		}
		if len(scan.ahead) > 0 {
			live = append(live, scan)
		}
	}
	return live, nil
}

func takeFirstFile(scans []*mergedScan, cobs []Record) []Record {
	first := MaxFid()
	for _, scan := range scans {
		if file := scan.ahead[0].File; file.Less(first) {
			first = file
		}
	}
	for _, scan := range scans {
		if scan.ahead[0].File == first {
			cobs, scan.ahead = append(cobs, scan.ahead[0]), scan.ahead[1:]
		}
	}
	return cobs
}
