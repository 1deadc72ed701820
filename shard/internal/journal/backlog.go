package journal

import (
	"math/bits"
	"slices"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// A backlog is adds and deletes of one container that wait to be replayed. Those
// of different files commute, so they are applied in about the order of their
// files: one trip through the table, and not a cache miss at every level for each.
type backlog struct {
	state   *actor.State
	changes []change
}

type change struct {
	file, cob proto.Fid
	sequence  uint64
	kind      actor.Kind
}

// A sorter holds the space for putting a backlog in order.
type sorter struct{ order, spare []uint32 }

func (b *backlog) apply(s *sorter) {
	n := len(b.changes)
	s.order, s.spare = slices.Grow(s.order[:0], n)[:n], slices.Grow(s.spare[:0], n)[:n]
	for i := range s.order {
		s.order[i] = uint32(i)
	}
	s.sort(b.changes, s.order)
	var op actor.Op
	for _, i := range s.order {
		c := &b.changes[i]
		op.Kind, op.File, op.Cob, op.Sequence = c.kind, c.file, c.cob, c.sequence
		b.state.Apply(&op)
	}
	b.changes = b.changes[:0]
}

const (
	// A run this short lands in few blocks, or is not worth sorting.
	shortRun = 32

	mostRadixBits = 14 // so that the counts stay in the cache
)

// sort is a radix sort on the highest bits in which the files differ, down to short
// runs. It is stable, so the writes of one file keep their order.
func (s *sorter) sort(changes []change, order []uint32) {
	if len(order) <= shortRun {
		return
	}
	var differing proto.Fid
	first, previous, ascending := changes[order[0]].file, proto.Fid{}, true
	for _, i := range order {
		file := changes[i].file
		differing.Hi, differing.Lo = differing.Hi|(file.Hi^first.Hi), differing.Lo|(file.Lo^first.Lo)
		ascending, previous = ascending && !file.Less(previous), file
	}
	if ascending {
		return
	}
	alike := uint(bits.LeadingZeros64(differing.Hi))
	if alike == 64 {
		alike += uint(bits.LeadingZeros64(differing.Lo))
	}
	width := uint(min(bits.Len(uint(len(order)))-2, mostRadixBits))
	digit := func(i uint32) uint64 {
		file := &changes[i].file
		if alike >= 64 {
			return file.Lo << (alike - 64) >> (64 - width)
		}
		return (file.Hi<<alike | file.Lo>>(64-alike)) >> (64 - width)
	}

	ends, spare := make([]uint32, 1<<width+1), s.spare[:len(order)]
	for _, i := range order {
		ends[digit(i)+1]++
	}
	for d := 1; d < len(ends); d++ {
		ends[d] += ends[d-1]
	}
	for _, i := range order {
		d := digit(i)
		spare[ends[d]] = i
		ends[d]++
	}
	copy(order, spare)
	start := uint32(0)
	for _, end := range ends {
		s.sort(changes, order[start:end])
		start = end
	}
}
