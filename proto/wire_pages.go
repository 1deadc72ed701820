package proto

import (
	"maps"
	"slices"
)

// head is the first line of a page, and returns its number of items.
func (w *wire) head(c *Call, n int) int {
	w.size("count", &n, 0, MaxPageItems, errPageSize).number("generation", &c.Generation).either(&c.More, "end", "more")
	if c.More && n == 0 {
		w.misfit("an empty page with more to come")
	}
	_ = w.end() // it sticks
	return n
}

// page is a page with a line for each item.
func page[T any](w *wire, c *Call, items *[]T, line func(*T)) {
	for i, n := 0, w.head(c, len(*items)); i < n && w.newLine(); i++ {
		if w.in != nil {
			*items = append(*items, *new(T))
		}
		line(&(*items)[i])
	}
}

func (w *wire) stats(c *Call) {
	if w.in == nil {
		names := slices.Sorted(maps.Keys(c.Stats))
		page(w, c, &names, func(name *string) { w.word("name", name).number("value", new(c.Stats[*name])) })
		return
	}
	c.Stats = Stats{}
	page(w, c, new([]string), func(name *string) {
		var value uint64
		if w.word("name", name).number("value", &value).end() == nil {
			c.Stats[*name] = value
		}
		w.rest, w.err = nil, nil // a newer daemon may send values that are not numbers
	})
}

// pairs is a page of "file cob", and records one of "c file cob". A scan is
// little else, so both are tuned by hand.
func (w *wire) pairs(c *Call)   { w.recordPage(c, false) }
func (w *wire) records(c *Call) { w.recordPage(c, true) }

func (w *wire) recordPage(c *Call, labelled bool) {
	n := w.head(c, len(c.Records))
	if w.in == nil {
		w.printRecords(c.Records, labelled)
		return
	}
	for len(c.Records) < n && w.end() == nil {
		record := Record{Container: c.Container}
		if !labelled {
			if c.Records = w.in.scanPairs(c.Records, c.Container, n); len(c.Records) == n {
				return
			}
		} else if c.Records = w.in.scanRecords(c.Records, n); len(c.Records) == n {
			return
		}
		if w.newLine(); labelled {
			w.container(&record.Container)
		}
		w.fid("file", &record.File).fid("cob", &record.Cob)
		c.Records = append(c.Records, record)
	}
}

func (w *wire) printRecords(records []Record, labelled bool) {
	var pairs pairCodec
	for len(records) > 0 && w.out.err == nil {
		buf := w.buf
		for ; len(records) > 0 && len(buf) < pieceBytes; records = records[1:] {
			if labelled {
				buf = pairs.appendRecord(buf, &records[0])
			} else {
				buf = pairs.appendLine(buf, &records[0])
			}
		}
		w.buf = buf
		w.spill()
	}
}
