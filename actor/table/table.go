// Package table is the ordered table of one container, from file fid to cob
// fid: a B-tree whose items are packed blocks of records. It has no goroutines
// and does no I/O.
//
// It is a part of the database's machinery. Programs want package shard.
package table

import (
	"github.com/tidwall/btree"

	"example.com/auxdb/proto"
)

// A Table is for one goroutine at a time. The zero Table is empty and ready.
type Table struct {
	tree    *btree.BTreeG[leaf]
	tail    leaf // the tree's last item, where ascending writes land
	recent  leaf // the one last found or set, where writes in order land
	epoch   uint64
	records int
	bytes   int
	touched byte // keeps the compiler from dropping block.touch
}

// A leaf holds the files from its fence up to the next leaf's. It is never
// empty. The fence stays put as records come and go, so most writes change the
// block in place and leave the tree alone.
type leaf struct {
	fence proto.Fid
	block block
	epoch uint64 // if not the table's, a copy may share the block
}

const (
	treeDegree = 16
	leafBytes  = 2 * 48 // an item in a tree node that is half full
)

// Len returns the number of records.
func (t *Table) Len() int { return t.records }

// Bytes returns about how much memory the table holds.
func (t *Table) Bytes() int { return t.bytes }

// Copy returns an independent table in constant time. The two share blocks
// until either changes them, and may be used from different goroutines.
func (t *Table) Copy() Table {
	t.epoch++
	copied := *t
	if t.tree != nil {
		copied.tree = t.tree.Copy()
	}
	return copied
}

// Get returns a file's cob.
func (t *Table) Get(file proto.Fid) (cob proto.Fid, found bool) {
	l, i, found := t.find(file)
	if !found {
		return proto.Fid{}, false
	}
	r := l.block.row(i)
	return r.cob(), true
}

// AppendRange appends the first limit records with files in [from, upto], and
// labels them with container.
func (t *Table) AppendRange(dst []proto.Record, container uint64, from, upto proto.Fid, limit int) []proto.Record {
	t.visit(from, upto, func(b block, start, end int) bool {
		n := min(end-start, limit)
		dst = b.appendRecords(dst, container, start, start+n)
		limit -= n
		return limit > 0
	})
	return dst
}

// CountRange counts the files in [from, upto]. It costs a step per block.
func (t *Table) CountRange(from, upto proto.Fid) (n int) {
	if from == (proto.Fid{}) && upto == proto.MaxFid() {
		return t.records
	}
	t.visit(from, upto, func(_ block, start, end int) bool {
		n += end - start
		return true
	})
	return n
}

// visit calls f with each block's rows in [from, upto], until it returns false.
func (t *Table) visit(from, upto proto.Fid, f func(b block, start, end int) bool) {
	if t.records == 0 || upto.Less(from) {
		return
	}
	first, start, _ := t.find(from)
	t.tree.Ascend(first, func(l leaf) bool {
		end := l.block.searchPast(upto)
		more := f(l.block, start, end) && end == l.block.count()
		start = 0
		return more
	})
}

// find returns the leaf that file belongs in and its place there. If file lies
// before the first fence, that is the zero leaf.
func (t *Table) find(file proto.Fid) (l leaf, i int, found bool) {
	if t.records == 0 {
		return leaf{}, 0, false
	}
	switch {
	case !file.Less(t.tail.fence):
		l = t.tail
	case t.recent.block != nil && !file.Less(t.recent.fence) && !t.recent.block.lastFile().Less(file):
		l = t.recent
	default:
		t.tree.Descend(leaf{fence: file}, func(floor leaf) bool {
			l = floor
			return false
		})
		t.recent, t.touched = l, l.block.touch()
	}
	if l.block != nil {
		i, found = l.block.search(file)
	}
	return l, i, found
}

// set makes b, which no copy shares, the block behind a fence.
func (t *Table) set(fence proto.Fid, b block) {
	if t.tree == nil {
		byFence := func(a, b leaf) bool { return a.fence.Less(b.fence) }
		t.tree = btree.NewBTreeGOptions(byFence, btree.Options{Degree: treeDegree, NoLocks: true})
	}
	l := leaf{fence, b, t.epoch}
	old, replaced := t.tree.Set(l)
	t.recent = l
	t.bytes += len(b) - len(old.block)
	if !replaced {
		t.bytes += leafBytes
	}
	if !fence.Less(t.tail.fence) {
		t.tail = l
	}
}

func (t *Table) unset(l leaf) {
	t.tree.Delete(l)
	t.recent = leaf{}
	t.bytes -= len(l.block) + leafBytes
	t.tail, _ = t.tree.Max()
}
