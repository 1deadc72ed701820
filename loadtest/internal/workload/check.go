package workload

import (
	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// A check judges one pass over a container.
type check interface {
	page([]proto.Record) error
	end() error
}

// A reading checks what holds for every pass: files strictly ascend, so that
// none comes twice, and each has its own cob.
type reading struct {
	data      *dataset.Set
	container uint64
	last      proto.Fid // no file of a data set is 0:0
	buf       []uint64
}

// numbers returns those of a page's files, which are good until the next page.
func (r *reading) numbers(records []proto.Record) ([]uint64, error) {
	r.buf = r.data.Numbers(r.buf, records)
	last := r.last
	for i := range records {
		switch record := &records[i]; {
		case !last.Less(record.File):
			return nil, system.Wrongf("container %d is out of order: file %v came after %v", r.container, record.File, last)
		case i == len(r.buf) || record.Container != r.container:
			return nil, r.unwritten(record)
		default:
			last = record.File
		}
	}
	r.last = last
	return r.buf, nil
}

func (r *reading) unwritten(record *proto.Record) error {
	return system.Wrongf("container %d gave %v, which the test did not write there", r.container, *record)
}

// A rangeCheck expects the files numbered from to upto-1. Since none can come
// twice, counting them is proof that all came.
type rangeCheck struct {
	reading
	from, upto uint64
	growing    bool // later files may come too
	seen       uint64
}

// expect returns a check for a container's part of Data.Nth from to upto-1.
func (b *Bench) expect(container, from, upto uint64) *rangeCheck {
	return &rangeCheck{
		reading: reading{data: &b.Data, container: container},
		from:    b.Data.Files(container, from),
		upto:    b.Data.Files(container, upto),
	}
}

func (b *Bench) expectStored(container uint64) check { return b.expect(container, 0, b.stored) }

func (c *rangeCheck) page(records []proto.Record) error {
	files, err := c.numbers(records)
	c.seen += uint64(len(files))
	for i, file := range files {
		switch {
		case file < c.from:
			return system.Wrongf("container %d gave %v again, though it was acknowledged", c.container, records[i])
		case file < c.upto:
		case c.growing:
			c.seen--
		default:
			return c.unwritten(&records[i])
		}
	}
	return err
}

func (c *rangeCheck) end() error {
	if want := c.upto - c.from; c.seen != want {
		return system.Wrongf("container %d is missing %d of %d records", c.container, want-c.seen, want)
	}
	return nil
}
