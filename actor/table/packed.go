package table

import (
	"errors"
	"iter"
	"slices"

	"example.com/auxdb/proto"
)

// Packed yields the table's blocks in order, as snapshots store them. They must
// not be changed.
func (t *Table) Packed() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if t.tree != nil {
			t.tree.Scan(func(l leaf) bool { return yield(l.block.used()) })
		}
	}
}

// Adopt appends a run of blocks from [Table.Packed], without unpacking them.
// Their files must all come after the table's.
func (t *Table) Adopt(packed []byte) error {
	for len(packed) > 0 {
		stored := block(packed)
		if len(stored) < rowsAt || stored.count() == 0 || stored.count() > maxRows ||
			slices.Max(stored[widthsAt:basesAt]) > 8 || stored.offset(stored.count()) > len(stored) {
			return errors.New("a block has a bad header")
		}
		b := stored.resized(0)
		var fence proto.Fid
		if t.records > 0 {
			fence, _ = t.tail.block.lastFile().Next()
		}
		if !b.ascends() || t.records > 0 && !t.tail.block.lastFile().Less(b.file(0)) {
			return errors.New("a block's files are out of order")
		}
		t.set(fence, b)
		t.records += b.count()
		packed = packed[len(b.used()):]
	}
	return nil
}

func (b block) ascends() bool {
	size, loAt := b.rowBytes(), b.width(0)
	hiBase, hiMask, loBase, loMask := b.base(0), b.mask(0), b.base(1), b.mask(1)
	var previous proto.Fid
	for i := range b.count() {
		at := rowsAt + i*size
		file := proto.Fid{Hi: hiBase + b.load(at)&hiMask, Lo: loBase + b.load(at+loAt)&loMask}
		if i > 0 && !previous.Less(file) {
			return false
		}
		previous = file
	}
	return true
}
