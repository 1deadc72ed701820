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
}

// number returns the file's number, or false if the record is wrong.
func (r *reading) number(record *proto.Record) (uint64, bool) {
	file, ok := r.data.Number(record)
	if !ok || record.Container != r.container || !r.last.Less(record.File) {
		return 0, false
	}
	r.last = record.File
	return file, true
}

// fault says why number refused a record.
func (r *reading) fault(record *proto.Record) error {
	if !r.last.Less(record.File) {
		return system.Wrongf("container %d is out of order: file %v came after %v", r.container, record.File, r.last)
	}
	return r.unwritten(record)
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
	for i := range records {
		switch file, ok := c.number(&records[i]); {
		case !ok:
			return c.fault(&records[i])
		case file < c.from:
			return system.Wrongf("container %d gave %v again, though it was acknowledged", c.container, records[i])
		case file < c.upto:
			c.seen++
		case !c.growing:
			return c.unwritten(&records[i])
		}
	}
	return nil
}

func (c *rangeCheck) end() error {
	if want := c.upto - c.from; c.seen != want {
		return system.Wrongf("container %d is missing %d of %d records", c.container, want-c.seen, want)
	}
	return nil
}
