package workload

import (
	"math/bits"
	"sync"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// Devices is a set of containers. Bit 0 is the first of the data set.
type Devices uint8

// A [Node] has four containers of one size, so that two sets of three differ only
// in how they overlap.
const (
	Overlapping Devices = 0b0111 // a seventh of their files are on all three, and three sevenths on two
	NoneOnAll   Devices = 0b1011 // only a search of every record shows that the worst files are on two
)

// homes has the containers of a node's files, by the remainder of their number.
var homes = [...]Devices{0b1001, 0b1010, 0b0011, 0b1100, 0b1101, 0b0110, 0b0111}

// homesEach is how many of homes have any one container.
const homesEach = 4

func (d Devices) count() int { return bits.OnesCount8(uint8(d)) }

func (d Devices) containers(data *dataset.Set) (containers []uint64) {
	for ; d != 0; d &= d - 1 {
		containers = append(containers, data.First+uint64(bits.TrailingZeros8(uint8(d))))
	}
	return containers
}

// A tally checks that each record of a node comes exactly once, in pages that may
// come in any order and on several goroutines.
type tally struct {
	data    *dataset.Set
	files   uint64 // that lie as homes says; later ones are a writer's
	stored  uint64 // of data.Nth when the tally began
	devices Devices
	upto    proto.Fid

	wholeFiles bool
	order      proto.SweepOrder // that the files must keep, if any

	mu       sync.Mutex
	seen     []Devices // by file
	counted  uint64    // records of the first files
	last     proto.Fid
	lastSize int
	buf      []uint64
}

// due returns the containers on which a file in range must come.
func (t *tally) due(file uint64) (due Devices) {
	if file < t.files {
		return homes[file%uint64(len(homes))] & t.devices
	}
	for i := range t.data.Containers {
		if file < t.data.Files(t.data.First+i, t.stored) {
			due |= 1 << i
		}
	}
	return due & t.devices
}

// page returns how many records of the first files have come so far.
func (t *tally) page(records []proto.Record) (uint64, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.buf = t.data.Numbers(t.buf, records); len(t.buf) < len(records) {
		return 0, errNotInRange(&records[len(t.buf)])
	}
	for files := t.buf; len(records) > 0; {
		n := 1
		for n < len(records) && records[n].File == records[0].File {
			n++
		}
		if err := t.file(files[0], records[:n]); err != nil {
			return 0, err
		}
		records, files = records[n:], files[n:]
	}
	return t.counted, nil
}

func errNotInRange(record *proto.Record) error {
	return system.Wrongf("%v came, which the test did not write in that range", *record)
}

func (t *tally) file(file uint64, records []proto.Record) error {
	const mostAddedMeanwhile = 1 << 28
	var got Devices
	for i := range records {
		record := &records[i]
		device := Devices(1) << (record.Container - t.data.First) & t.devices
		if device == 0 || t.upto.Less(record.File) || file < t.files && device&t.due(file) == 0 || file > t.stored+mostAddedMeanwhile {
			return errNotInRange(record)
		} else if device <= got {
			return system.Wrongf("the records of file %v are out of order", record.File)
		}
		got |= device
	}
	fid, size := records[0].File, len(records)
	if missing := int(file) + 1 - len(t.seen); missing > 0 {
		t.seen = append(t.seen, make([]Devices, missing)...)
	}
	switch {
	case t.seen[file]&got != 0:
		return system.Wrongf("a record of file %v came twice", fid)
	case t.wholeFiles && file < t.files && got != t.due(file):
		return system.Wrongf("file %v came with %d of its %d records", fid, size, t.due(file).count())
	case !t.keepsOrder(fid, size):
		return system.Wrongf("file %v, with %d records, is out of order after %v, with %d", fid, size, t.last, t.lastSize)
	case file < t.files:
		t.counted += uint64(size)
	}
	t.seen[file] |= got
	t.last, t.lastSize = fid, size
	return nil
}

func (t *tally) keepsOrder(file proto.Fid, size int) bool {
	if t.order == proto.WorstFirst && t.lastSize != 0 && size != t.lastSize {
		return size < t.lastSize
	}
	return t.order == "" || t.last.Less(file)
}

// missing counts the records that are due and have not come, of the files numbered below upto.
func (t *tally) missing(upto uint64) (records uint64) {
	for file := range upto {
		due := t.due(file)
		if file < uint64(len(t.seen)) {
			due &^= t.seen[file]
		}
		if due != 0 && !t.upto.Less(t.data.Record(0, file).File) {
			records += uint64(due.count())
		}
	}
	return records
}

func (t *tally) end() error {
	if missing := t.missing(t.data.Files(t.data.First, t.stored)); missing > 0 {
		return system.Wrongf("%d records are missing", missing)
	}
	return nil
}
