package sweep

import (
	"sync"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A search merges the shares' listings, which it reads in chunks. So the merging
// is done by the caller, and no actor is asked for more than a page.
const (
	leastChunk = 64
	mostChunk  = 8192

	// mostPerShare bounds what one search reads of a share, and so the stretch
	// that a step of the pass covers.
	mostPerShare = proto.MaxPageItems
)

// A lister appends a share's items from a key on, as [queue.list] does. It labels
// each as container 1, which is its weight.
type lister func(s *Share, dst []proto.Record, from proto.Fid, limit int) (_ []proto.Record, through *proto.Fid)

func listQueue(s *Share, dst []proto.Record, from proto.Fid, limit int) ([]proto.Record, *proto.Fid) {
	return s.queue.list(dst, 1, from, s.Upto, limit)
}

func listing(of func(*Share) *table.Table) lister {
	return func(s *Share, dst []proto.Record, from proto.Fid, limit int) ([]proto.Record, *proto.Fid) {
		if dst = of(s).AppendRange(dst, 1, from, proto.MaxFid(), limit); len(dst) < limit {
			return dst, nil
		}
		return dst, new(dst[limit-1].File)
	}
}

// A feed is one share's listing.
type feed struct {
	buf   *[]proto.Record
	from  proto.Fid // of the next chunk
	more  bool
	chunk int
	read  int
}

var buffers = sync.Pool{New: func() any { return new([]proto.Record) }}

func (f *feed) fill(s *Share, list lister) []proto.Record {
	items, through := list(s, (*f.buf)[:0], f.from, f.chunk)
	if f.read += len(items); through != nil {
		// The merge must not pass what this share has yet to list, even if the chunk
		// has turned up nothing. An item of no weight marks the place.
		if f.read += f.chunk - len(items); len(items) == 0 || items[len(items)-1].File != *through {
			items = append(items, proto.Record{File: *through})
		}
		f.from, f.more = through.Next()
	} else {
		f.more = false
	}
	*f.buf = items
	return items
}

// A finding is the result of a search.
type finding struct {
	heads []proto.Record // one item for each key that was chosen, in order; good until the next search
	last  proto.Fid      // all keys up to here were chosen or passed over
	ended bool           // there are none after it
	below int            // the highest weight that was passed over
}

// search chooses the keys that at least some shares list, until they weigh limit,
// or it has read its fill.
func (t *taking) search(list lister, from proto.Fid, atLeast, limit int) (found finding, err error) {
	n := len(t.v.containers)
	feeds, rests := make([]feed, n), make([][]proto.Record, n)
	longest := max(min(mostChunk, 4*proto.MaxPageItems/n), leastChunk)
	for i := range feeds {
		feeds[i] = feed{buf: buffers.Get().(*[]proto.Record), from: from, more: true, chunk: min(limit/n+limit/n/8+leastChunk, longest)}
	}
	found.heads = (*t.heads)[:0]
	defer func() {
		*t.heads = found.heads
		for i := range feeds {
			buffers.Put(feeds[i].buf)
			t.effort += feeds[i].read
		}
	}()
	for weight, dry := 0, true; weight < limit; {
		if dry {
			if spent, err := t.refill(list, feeds, rests, longest); spent || err != nil {
				return found, err
			}
		}
		head := least(rests)
		if found.ended = head == nil; found.ended {
			break
		}
		key, count := head.File, 0
		dry = false
		for i, rest := range rests {
			if len(rest) > 0 && rest[0].File == key {
				count, rests[i] = count+int(rest[0].Container), rest[1:]
				dry = dry || len(rest) == 1 && feeds[i].more
			}
		}
		if count < atLeast {
			found.below = max(found.below, count)
		} else if weight += count; weight <= limit || len(found.heads) == 0 {
			found.heads = append(found.heads, *head)
		} else {
			break
		}
		found.last, found.ended = key, key == proto.MaxFid()
	}
	return found, nil
}

// refill reads on in the feeds that have run dry, unless too much has been read.
func (t *taking) refill(list lister, feeds []feed, rests [][]proto.Record, longest int) (spent bool, err error) {
	var dry []int
	var containers []uint64
	read := 0
	for i := range feeds {
		if read += feeds[i].read; len(rests[i]) == 0 && feeds[i].more {
			spent = spent || feeds[i].read >= mostPerShare
			dry, containers = append(dry, i), append(containers, t.v.containers[i])
		}
	}
	if spent || read >= maxEffort {
		return true, nil
	}
	return false, t.h.Visit(containers, func(j int, s *Share) {
		f := &feeds[dry[j]]
		rests[dry[j]] = f.fill(s, list)
		f.chunk = min(2*f.chunk, longest)
	})
}

// least returns the first of the first records of lists, or nil.
func least(lists [][]proto.Record) (head *proto.Record) {
	for _, list := range lists {
		if len(list) > 0 && (head == nil || list[0].File.Less(head.File)) {
			head = &list[0]
		}
	}
	return head
}

// merge appends sorted lists in order of file, and those of one file in the
// order of their lists. It uses the lists up.
func merge(dst []proto.Record, lists [][]proto.Record) []proto.Record {
	if len(lists) == 1 {
		return append(dst, lists[0]...)
	}
	for head := least(lists); head != nil; head = least(lists) {
		file := head.File
		for i, list := range lists {
			if len(list) > 0 && list[0].File == file {
				dst, lists[i] = append(dst, list[0]), list[1:]
			}
		}
	}
	return dst
}
