package table

import (
	"slices"
	"sync"

	"example.com/auxdb/proto"
)

const (
	spareRows  = 12 // left free when a block is allocated, so that most inserts allocate nothing
	thinRows   = 48 // a block this small looks for a neighbour to merge with
	mergedRows = maxRows - spareRows
)

// Repacking takes 4 KiB, which would stay on the stack of every actor.
var scratchRows = sync.Pool{New: func() any { return new([maxRows + 1]row) }}

// Put maps a file to a cob. The outcome is Added, Replaced or Unchanged.
func (t *Table) Put(file, cob proto.Fid) proto.Outcome {
	r := rowOf(file, cob)
	l, i, found := t.find(file)
	if found {
		if l.block.row(i) == r {
			return proto.Unchanged
		}
		if l.block.fits(&r) {
			t.writable(l).replace(i, &r)
		} else {
			t.repack(l, i, i+1, &r)
		}
		return proto.Replaced
	}
	switch {
	case l.block == nil:
		t.set(proto.Fid{}, pack([]row{r}, spareRows))
	case i == maxRows:
		// Ascending writes leave full blocks. The fence goes as low as it can, or
		// files descending into the gap would each start a block.
		fence, _ := l.block.lastFile().Next()
		t.set(fence, pack([]row{r}, spareRows))
	case l.block.count() == maxRows || !l.block.fits(&r):
		t.repack(l, i, i, &r)
	case l.epoch != t.epoch || !l.block.hasRoom():
		grown := l.block.resized(growth(l.block, i))
		grown.insert(i, &r)
		t.set(l.fence, grown)
	default:
		l.block.insert(i, &r)
	}
	t.records++
	return proto.Added
}

// growth doubles a block that is being appended to, since it will likely fill.
func growth(b block, i int) int {
	if i == b.count() {
		return max(spareRows, i)
	}
	return spareRows
}

// repack puts r in place of rows start to end, with new bases and widths, and
// splits the block if that makes too many.
func (t *Table) repack(l leaf, start, end int, r *row) {
	scratch := scratchRows.Get().(*[maxRows + 1]row)
	defer scratchRows.Put(scratch)
	rows := slices.Replace(l.block.appendRows(scratch[:0]), start, end, *r)
	if len(rows) > maxRows {
		// Writers that race produce files that almost ascend. Splitting the tail
		// where they land leaves it almost full.
		half := maxRows / 2
		if l.fence == t.tail.fence {
			half = max(half, start)
		}
		fence, _ := rows[half-1].file().Next()
		t.set(fence, pack(rows[half:], spareRows))
		rows = rows[:half]
	}
	t.set(l.fence, pack(rows, spareRows))
}

// Delete removes a file's record, and reports whether there was one.
func (t *Table) Delete(file proto.Fid) bool {
	l, i, found := t.find(file)
	if !found {
		return false
	}
	t.records--
	if l.block.count() == 1 {
		t.unset(l)
		return true
	}
	l.block = t.writable(l)
	l.block.remove(i)
	if l.block.count() <= thinRows && t.mergeWithNeighbour(l) {
		return true
	}
	if l.block.offset(l.block.count()+spareRows)+paddingBytes < len(l.block)*2/3 {
		t.set(l.fence, l.block.resized(0))
	}
	return true
}

func (t *Table) mergeWithNeighbour(l leaf) bool {
	var neighbour leaf
	pastSelf := func(other leaf) bool {
		neighbour = other
		return other.fence == l.fence
	}
	t.tree.Descend(l, pastSelf)
	if t.merge(neighbour, l) {
		return true
	}
	t.tree.Ascend(l, pastSelf)
	return t.merge(l, neighbour)
}

func (t *Table) merge(left, right leaf) bool {
	if left.fence == right.fence || left.block.count()+right.block.count() > mergedRows {
		return false
	}
	scratch := scratchRows.Get().(*[maxRows + 1]row)
	defer scratchRows.Put(scratch)
	t.set(left.fence, pack(right.block.appendRows(left.block.appendRows(scratch[:0])), 0))
	t.unset(right)
	return true
}

// writable returns l's block, or a private one in its place if it is shared.
func (t *Table) writable(l leaf) block {
	if l.epoch != t.epoch {
		l.block = l.block.resized(0)
		t.set(l.fence, l.block)
	}
	return l.block
}
