// Package frame is the checksummed unit of which every file is a run.
//
//	+---------+-----+--------+------+---+---+------+
//	| length  | crc | offset | kind | a | b | body |
//	| uvarint | 4   | 4      | 1    | 8 | 8 |      |
//	+---------+-----+--------+------+---+---+------+
//
//	length   of the rest. In a log, this is tidwall/wal's own framing.
//	crc      CRC-32C of what follows it. It starts from the log's number (from 0
//	         elsewhere), so that stale blocks of another log do not pass.
//	offset   the low bits of the frame's place in its file. It lets a reader
//	         find the next frame after damage without a checksum at every byte.
//	a, b     depend on the kind.
//
// Numbers are little-endian.
package frame

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
)

// A Frame is one of them, without what depends on its place.
type Frame struct {
	Kind Kind
	A, B uint64
	Body []byte
}

// A Kind says what a frame holds.
type Kind byte

// The kinds.
const (
	KindHeader  Kind = 'H' // see Header
	KindEntry   Kind = 'T' // a: the last sequence number before it; b: its own last; body: the time, and writes
	KindUntimed Kind = 'W' // an entry of format 1, whose body is only the writes
	KindSeal    Kind = 'N' // a: the last sequence number; b: the next log's number
	KindStop    Kind = 'S' // a: the last sequence number
	KindIndex   Kind = 'I' // a: the snapshot's sequence number; b: containers in all; body: some of them
	KindPart    Kind = 'P' // a: container; body: a part of it
	KindEnd     Kind = 'E' // a: the snapshot's sequence number; b: its time; body: its runs
	KindCatalog Kind = 'C' // a, b: the run and the number of an archive's last write; body: its spans
)

const (
	// Format is the newest. Every later one must keep the header frame and the
	// names of snapshots, so that this release can tell that it is too old.
	Format = 2

	// MaxBytes bounds a frame.
	MaxBytes = 16 << 20

	// Filler is written ahead of a log's entries. It is not zero, so that a
	// zeroed tail is seen and reported.
	Filler = 0xff

	headBytes      = 4 + 4 + 1 + 8 + 8
	maxLengthBytes = 4 // of MaxBytes as a uvarint
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Size includes the length field.
func (f Frame) Size() int64 {
	var length [binary.MaxVarintLen64]byte
	n := headBytes + len(f.Body)
	return int64(binary.PutUvarint(length[:], uint64(n)) + n)
}

// AppendTo appends the frame as it stands at an offset of its file.
func (f Frame) AppendTo(dst []byte, seed uint64, offset int64) []byte {
	return f.AppendAfterLength(binary.AppendUvarint(dst, uint64(headBytes+len(f.Body))), seed, offset)
}

// AppendAfterLength leaves the length to tidwall/wal.
func (f Frame) AppendAfterLength(dst []byte, seed uint64, offset int64) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint32(append(dst, 0, 0, 0, 0), uint32(offset))
	dst = binary.LittleEndian.AppendUint64(append(dst, byte(f.Kind)), f.A)
	dst = append(binary.LittleEndian.AppendUint64(dst, f.B), f.Body...)
	binary.LittleEndian.PutUint32(dst[start:], crc32.Update(uint32(seed), castagnoli, dst[start+4:]))
	return dst
}

// What a file is, by its header.
const (
	LogMagic      = "auxdb log"
	SnapshotMagic = "auxdb snapshot"
	CatalogMagic  = "auxdb archive"
)

// A Header is the first frame of a file.
type Header struct {
	Magic  string
	Format uint64 // 0 is written as the newest
	Number uint64 // of the file; 0 in a backup

	// Format 1 has neither of these.
	Map uint64 // its identity
	Run uint64 // that made a log, and so wrote all of its entries
}

// Frame encodes the header.
func (h Header) Frame() Frame {
	if h.Format == 1 {
		return Frame{KindHeader, 1, h.Number, []byte(h.Magic)}
	}
	body := binary.LittleEndian.AppendUint64([]byte(h.Magic), h.Map)
	return Frame{KindHeader, Format, h.Number, binary.LittleEndian.AppendUint64(body, h.Run)}
}

// Header decodes a frame that should be a header with the given magic.
func (f Frame) Header(magic string) (h Header, ok bool) {
	h = Header{Magic: magic, Format: f.A, Number: f.B}
	rest, ok := bytes.CutPrefix(f.Body, []byte(magic))
	if h.Format == Format && len(rest) == 16 {
		h.Map, h.Run = binary.LittleEndian.Uint64(rest), binary.LittleEndian.Uint64(rest[8:])
	} else if h.Format != 1 || len(rest) > 0 {
		return Header{}, false
	}
	return h, ok && f.Kind == KindHeader
}
