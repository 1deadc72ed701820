package proto

import (
	"encoding/binary"
	"slices"
)

// A binary page is a head like any other, and then rows of little-endian words:
//
//	+-----------+---------+---------+--------+--------+
//	| container | file hi | file lo | cob hi | cob lo |
//	| MAP only  | 8       | 8       | 8      | 8      |
//	+-----------+---------+---------+--------+--------+
const (
	wordBytes    = 8
	pairRowBytes = 4 * wordBytes

	// Rows are so cheap to make that the system calls count.
	rowPieceBytes = 64 << 10
)

func (w *wire) rows(c *Call) {
	n, size := w.head(c, len(c.Records)), pairRowBytes
	if c.Verb == VerbMap {
		size += wordBytes
	}
	if w.in == nil {
		w.printRows(c.Records, size)
		return
	}
	for d := w.in; w.err == nil && len(c.Records) < n; {
		whole := min(len(d.unread)/size, n-len(c.Records)) // a count alone allocates nothing
		c.Records = appendRows(c.Records, d.unread[:whole*size], size, c.Container)
		if d.unread = d.unread[whole*size:]; len(c.Records) < n {
			w.err = d.fill()
		}
	}
}

func (w *wire) printRows(records []Record, size int) {
	for len(records) > 0 && w.out.err == nil {
		piece, start := records[:min(len(records), rowPieceBytes/size)], len(w.buf)
		w.buf = slices.Grow(w.buf, len(piece)*size)[:start+len(piece)*size]
		for i, rest := 0, w.buf[start:]; i < len(piece); i, rest = i+1, rest[size:] {
			r, row := &piece[i], (*[pairRowBytes]byte)(rest[size-pairRowBytes:])
			binary.LittleEndian.PutUint64(rest, r.Container) // which a row without one overwrites
			binary.LittleEndian.PutUint64(row[0:], r.File.Hi)
			binary.LittleEndian.PutUint64(row[8:], r.File.Lo)
			binary.LittleEndian.PutUint64(row[16:], r.Cob.Hi)
			binary.LittleEndian.PutUint64(row[24:], r.Cob.Lo)
		}
		records = records[len(piece):]
		w.spill()
	}
}

func appendRows(records []Record, rows []byte, size int, container uint64) []Record {
	start := len(records)
	records = slices.Grow(records, len(rows)/size)[:start+len(rows)/size]
	for i := start; i < len(records); i, rows = i+1, rows[size:] {
		r, row := &records[i], (*[pairRowBytes]byte)(rows[size-pairRowBytes:])
		if r.Container = container; size > pairRowBytes {
			r.Container = binary.LittleEndian.Uint64(rows)
		}
		r.File.Hi, r.File.Lo = binary.LittleEndian.Uint64(row[0:]), binary.LittleEndian.Uint64(row[8:])
		r.Cob.Hi, r.Cob.Lo = binary.LittleEndian.Uint64(row[16:]), binary.LittleEndian.Uint64(row[24:])
	}
	return records
}
