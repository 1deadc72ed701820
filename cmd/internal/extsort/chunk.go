package extsort

import (
	"maps"
	"slices"

	"example.com/auxdb/proto"
)

// A key stands for a record of a chunk while its container's part is sorted.
type key struct {
	file  proto.Fid
	index int // in the chunk. It breaks ties, which makes a quicksort stable
}

// A chunkOrder sorts chunks, and keeps its memory from one to the next.
type chunkOrder struct {
	keys   []key
	places map[uint64]int
}

// of returns a chunk's keys in order. It deals them out by container first:
// listings often interleave containers whose files already ascend, and the
// library's sort is linear on those.
func (o *chunkOrder) of(chunk []proto.Record) []key {
	if o.places == nil {
		o.places = map[uint64]int{}
	}
	clear(o.places)
	for i := range chunk {
		o.places[chunk[i].Container]++
	}
	containers := slices.Sorted(maps.Keys(o.places))
	start := 0
	for _, container := range containers {
		o.places[container], start = start, start+o.places[container]
	}

	o.keys = slices.Grow(o.keys[:0], len(chunk))[:len(chunk)]
	for i := range chunk {
		container := chunk[i].Container
		o.keys[o.places[container]] = key{chunk[i].File, i}
		o.places[container]++
	}
	start = 0
	for _, container := range containers {
		end := o.places[container]
		slices.SortFunc(o.keys[start:end], compareKeys)
		start = end
	}
	return o.keys
}

func compareKeys(a, b key) int {
	if a.file != b.file {
		return a.file.Compare(b.file)
	}
	return a.index - b.index
}
