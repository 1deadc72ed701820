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

func (b block) load(at int) uint64 { return binary.LittleEndian.Uint64(b[at:]) }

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
// hence the hoisting.
func (b block) appendRecords(dst []proto.Record, container uint64, start, end int) []proto.Record {
	base := row{b.base(0), b.base(1), b.base(2), b.base(3)}
	mask := row{b.mask(0), b.mask(1), b.mask(2), b.mask(3)}
	at1, at2, at3 := b.width(0), b.width(0)+b.width(1), b.rowBytes()-b.width(3)
	at, size, first := b.offset(start), b.rowBytes(), len(dst)
	dst = slices.Grow(dst, end-start)[:first+end-start]
	for i := first; i < len(dst); i++ {
		hi, lo := base[0]+b.load(at)&mask[0], base[1]+b.load(at+at1)&mask[1]
		record := &dst[i]
		record.Container, record.File.Hi, record.File.Lo = container, hi, lo
		record.Cob.Hi = (base[2] + b.load(at+at2)&mask[2]) ^ hi
		record.Cob.Lo = (base[3] + b.load(at+at3)&mask[3]) ^ lo
		at += size
	}
	return dst
}
