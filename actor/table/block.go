package table

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"example.com/auxdb/proto"
)

// A block is up to 128 sorted records in one pointer-free allocation:
//
//	+-------+-----------+-----------+--------------+---------------+
//	| count | widths[4] | bases[4]  | count rows   | room, padding |
//	| 1     | 4 × 1     | 4 × 8, LE | Σwidths each | at least 8    |
//	+-------+-----------+-----------+--------------+---------------+
//
// A record is four columns: the file's two words, and the cob's two words XOR
// the file's. A row holds each column as an offset from its base, in that
// column's width of 0 to 8 bytes. Neighbouring files share most of their bits,
// and a cob that is derived from its file XORs to a constant, so most columns
// take few bytes or none.
//
// Rows are contiguous so that an insert is one move. The padding lets any
// offset be read with one 8-byte load. Snapshots hold blocks as they are, less
// room and padding, so this is also a file format.
type block []byte

const (
	maxRows      = 128
	columns      = 4
	widthsAt     = 1
	basesAt      = widthsAt + columns
	rowsAt       = basesAt + 8*columns
	paddingBytes = 8
)

type row [columns]uint64

func rowOf(file, cob proto.Fid) row { return row{file.Hi, file.Lo, cob.Hi ^ file.Hi, cob.Lo ^ file.Lo} }

func (r *row) file() proto.Fid { return proto.Fid{Hi: r[0], Lo: r[1]} }
func (r *row) cob() proto.Fid  { return proto.Fid{Hi: r[2] ^ r[0], Lo: r[3] ^ r[1]} }

// newBlock allocates a block of at least size bytes, and keeps whatever the
// allocator rounds that up to as room.
func newBlock(size int) block {
	b := slices.Grow(block(nil), size+paddingBytes)
	return b[:cap(b)]
}

// pack makes a block of one or more sorted rows, with room for spare more.
func pack(rows []row, spare int) block {
	var header [rowsAt]byte
	for c := range columns {
		low, high := rows[0][c], rows[0][c]
		for i := range rows {
			low, high = min(low, rows[i][c]), max(high, rows[i][c])
		}
		header[widthsAt+c] = byte((bits.Len64(high-low) + 7) / 8)
		binary.LittleEndian.PutUint64(header[basesAt+8*c:], low)
	}
	header[0] = byte(len(rows))
	b := newBlock(block(header[:]).offset(min(len(rows)+spare, maxRows)))
	copy(b, header[:])
	at := rowsAt
	for i := range rows {
		at += b.encode(b[at:], &rows[i])
	}
	return b
}

// resized returns a copy with room for spare more rows.
func (b block) resized(spare int) block {
	fresh := newBlock(b.offset(min(b.count()+spare, maxRows)))
	copy(fresh, b.used())
	return fresh
}

func (b block) count() int        { return int(b[0]) }
func (b block) width(c int) int   { return int(b[widthsAt+c]) }
func (b block) mask(c int) uint64 { return 1<<(8*uint(b[widthsAt+c])) - 1 }
func (b block) base(c int) uint64 { return b.load(basesAt + 8*c) }
func (b block) rowBytes() int     { return b.width(0) + b.width(1) + b.width(2) + b.width(3) }
func (b block) offset(i int) int  { return rowsAt + i*b.rowBytes() }
func (b block) used() []byte      { return b[:b.offset(b.count())] }
func (b block) hasRoom() bool     { return b.offset(b.count()+1)+paddingBytes <= len(b) }

func (b block) load(at int) uint64 { return binary.LittleEndian.Uint64(b[at : at+8]) }

func (b block) row(i int) (r row) {
	at := b.offset(i)
	for c := range columns {
		r[c] = b.base(c) + b.load(at)&b.mask(c)
		at += b.width(c)
	}
	return r
}

func (b block) file(i int) proto.Fid {
	at := b.offset(i)
	return proto.Fid{Hi: b.base(0) + b.load(at)&b.mask(0), Lo: b.base(1) + b.load(at+b.width(0))&b.mask(1)}
}

func (b block) lastFile() proto.Fid { return b.file(b.count() - 1) }

// touch reads a byte of each cache line. The processor then fetches them all at
// once, where a search would wait for one after another.
func (b block) touch() (sum byte) {
	for at := 0; at < len(b); at += 64 {
		sum += b[at]
	}
	return sum
}

// search returns the place of the first row that is not before file.
func (b block) search(file proto.Fid) (i int, found bool) {
	if b.lastFile().Less(file) {
		return b.count(), false
	}
	size, loAt := b.rowBytes(), b.width(0)
	hiBase, hiMask, loBase, loMask := b.base(0), b.mask(0), b.base(1), b.mask(1)
	low, high := 0, b.count()-1
	for low < high {
		middle := (low + high) / 2
		at := rowsAt + middle*size
		if (proto.Fid{Hi: hiBase + b.load(at)&hiMask, Lo: loBase + b.load(at+loAt)&loMask}).Less(file) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, b.file(low) == file
}

// searchPast returns the place of the first row after file.
func (b block) searchPast(file proto.Fid) int {
	i, found := b.search(file)
	if found {
		i++
	}
	return i
}

// fits reports whether r can be written with the present bases and widths.
func (b block) fits(r *row) bool {
	for c := range columns {
		if r[c]-b.base(c) > b.mask(c) {
			return false
		}
	}
	return true
}

// encode writes a row that fits, and garbage in up to 8 bytes after it.
func (b block) encode(dst []byte, r *row) (size int) {
	for c := range columns {
		binary.LittleEndian.PutUint64(dst[size:], r[c]-b.base(c))
		size += b.width(c)
	}
	return size
}

func (b block) replace(i int, r *row) {
	var encoded [8 * columns]byte
	size := b.encode(encoded[:], r)
	copy(b[b.offset(i):], encoded[:size])
}

func (b block) insert(i int, r *row) {
	copy(b[b.offset(i+1):], b.used()[b.offset(i):])
	b.replace(i, r)
	b[0]++
}

func (b block) remove(i int) {
	copy(b[b.offset(i):], b.used()[b.offset(i+1):])
	b[0]--
}

func (b block) appendRows(rows []row) []row {
	for i := range b.count() {
		rows = append(rows, b.row(i))
	}
	return rows
}

// appendRecords unpacks rows start to end. It is the inner loop of every scan,
// hence the hoisting, and the loop of its own for cobs that are derived from their files.
func (b block) appendRecords(dst []proto.Record, container uint64, start, end int) []proto.Record {
	first := len(dst)
	dst = slices.Grow(dst, end-start)[:first+end-start]
	records, size, at1 := dst[first:], b.rowBytes(), b.width(0)
	unpackDerived(records, b[b.offset(start):], size, at1, container, &row{b.base(0), b.base(1), b.base(2), b.base(3)}, b.mask(0), b.mask(1))
	if at2, at3 := at1+b.width(1), size-b.width(3); at2 < size {
		base2, base3, mask2, mask3 := b.base(2), b.base(3), b.mask(2), b.mask(3)
		for i, at := 0, b.offset(start); i < len(records); i, at = i+1, at+size {
			r := &records[i]
			r.Cob.Hi, r.Cob.Lo = (base2+b.load(at+at2)&mask2)^r.File.Hi, (base3+b.load(at+at3)&mask3)^r.File.Lo
		}
	}
	return dst
}

// unpackDerived gives each record the cob that the bases alone make of its file.
func unpackDerived(records []proto.Record, rows block, size, loAt int, container uint64, base *row, hiMask, loMask uint64) {
	if hiMask == 0 { // as with fids that count up
		hi, cobHi, loBase, cobLo := base[0], base[0]^base[2], base[1], base[3]
		for i, at := 0, 0; i < len(records); i, at = i+1, at+size {
			r, lo := &records[i], loBase+rows.load(at)&loMask
			r.Container, r.File.Hi, r.File.Lo, r.Cob.Hi, r.Cob.Lo = container, hi, lo, cobHi, cobLo^lo
		}
		return
	}
	for i, at := 0, 0; i < len(records); i, at = i+1, at+size {
		r, hi, lo := &records[i], base[0]+rows.load(at)&hiMask, base[1]+rows.load(at+loAt)&loMask
		r.Container, r.File.Hi, r.File.Lo, r.Cob.Hi, r.Cob.Lo = container, hi, lo, base[2]^hi, base[3]^lo
	}
}
