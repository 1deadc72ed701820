package extsort

import (
	"container/heap"
	"errors"
	"fmt"
	"io"

	"example.com/auxdb/proto"
)

// mergeRecords is how many records the runs' buffers hold between them.
const mergeRecords = 1 << 19

// A Merger hands out the sorted records, one for each container and file.
type Merger struct {
	// Repeats and Conflicts count the records so far that gave way to the next
	// one for their file: with the same cob, and with another.
	Repeats, Conflicts uint64

	// FirstConflict is the earlier and the later record of the first conflict.
	FirstConflict [2]proto.Record

	cursors cursors
}

func newMerger(file io.ReaderAt, runs []run) (*Merger, error) {
	m := &Merger{}
	for _, run := range runs {
		records := max(1, min(blockRecords, mergeRecords/len(runs)))
		c := &cursor{file: file, left: run, block: make([]byte, records*recordBytes)}
		if err := c.advance(); err != nil {
			return nil, err
		}
		m.cursors = append(m.cursors, c)
	}
	heap.Init(&m.cursors)
	return m, nil
}

// Next returns the next record, or io.EOF after the last.
func (m *Merger) Next() (proto.Record, error) {
	if len(m.cursors) == 0 {
		return proto.Record{}, io.EOF
	}
	for {
		record := m.cursors[0].head
		if err := m.advance(); err != nil {
			return proto.Record{}, err
		}
		if len(m.cursors) == 0 || Compare(record, m.cursors[0].head) != 0 {
			return record, nil
		}
		m.countLoser(record, m.cursors[0].head)
	}
}

func (m *Merger) countLoser(earlier, later proto.Record) {
	if earlier == later {
		m.Repeats++
	} else if m.Conflicts++; m.Conflicts == 1 {
		m.FirstConflict = [2]proto.Record{earlier, later}
	}
}

func (m *Merger) advance() error {
	switch err := m.cursors[0].advance(); {
	case err == nil:
		heap.Fix(&m.cursors, 0)
	case errors.Is(err, errRunEnded):
		heap.Pop(&m.cursors)
	default:
		return err
	}
	return nil
}

var errRunEnded = errors.New("the run has ended")

// A cursor reads one run.
type cursor struct {
	head   proto.Record
	file   io.ReaderAt
	left   run // not yet read from the file
	block  []byte
	unread []byte // of block
}

func (c *cursor) advance() error {
	if len(c.unread) == 0 {
		records := min(c.left.end-c.left.start, int64(len(c.block)/recordBytes))
		if records == 0 {
			return errRunEnded
		}
		c.unread = c.block[:records*recordBytes]
		if n, err := c.file.ReadAt(c.unread, c.left.start*recordBytes); n < len(c.unread) {
			// Not wrapped: an io.EOF here must not pass for the end of the records.
			return fmt.Errorf("reading a temporary file back: %s", err.Error())
		}
		c.left.start += records
	}
	c.head, c.unread = decodeRecord((*[recordBytes]byte)(c.unread)), c.unread[recordBytes:]
	return nil
}

// cursors is a heap. Of equal heads, that of the earlier run comes first.
type cursors []*cursor

func (h cursors) Len() int      { return len(h) }
func (h cursors) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(c any)   { *h = append(*h, c.(*cursor)) }

func (h cursors) Less(i, j int) bool {
	order := Compare(h[i].head, h[j].head)
	return order < 0 || order == 0 && h[i].left.end < h[j].left.end
}

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
