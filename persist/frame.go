package persist

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// Logs and snapshots are both runs of frames. Numbers are little-endian.
//
//	+---------+-----+--------+------+---+---+------+
//	| length  | crc | offset | kind | a | b | body |
//	| uvarint | 4   | 4      | 1    | 8 | 8 |      |
//	+---------+-----+--------+------+---+---+------+
//
//	length   of the rest. In a log, this is tidwall/wal's own framing.
//	crc      CRC-32C of what follows it. It starts from the log's number (from 0
//	         in a snapshot), so that stale blocks of another log do not pass.
//	offset   the low bits of the frame's place in its file. It lets a reader
//	         find the next frame after damage without a checksum at every byte.
//	a, b     depend on the kind.
type frame struct {
	kind kind
	a, b uint64
	body []byte
}

type kind byte

const (
	kindHeader kind = 'H' // a: format version; b: the file's number; body: its magic
	kindEntry  kind = 'W' // a: the last sequence number before it; b: its own last; body: writes
	kindSeal   kind = 'N' // a: the last sequence number; b: the next log's number
	kindStop   kind = 'S' // a: the last sequence number
	kindIndex  kind = 'I' // a: the snapshot's sequence number; b: containers in all; body: some of them
	kindPart   kind = 'P' // a: container; body: a part of it
	kindEnd    kind = 'E' // a: the snapshot's sequence number
)

const (
	// Every later format must keep the header frame and the names of snapshots,
	// so that this release can tell that it is too old.
	formatVersion = 2
	logMagic      = "auxdb log"
	snapshotMagic = "auxdb snapshot"

	frameHeadBytes = 4 + 4 + 1 + 8 + 8
	maxFrameBytes  = 16 << 20
	maxLengthBytes = 4 // of maxFrameBytes as a uvarint

	// filler is written ahead of a log's entries. It is not zero, so that a
	// zeroed tail is seen and reported.
	filler = 0xff
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func headerFrame(magic string, number uint64) frame {
	return frame{kindHeader, formatVersion, number, []byte(magic)}
}

// size includes the length field.
func (f frame) size() int64 {
	var length [binary.MaxVarintLen64]byte
	n := frameHeadBytes + len(f.body)
	return int64(binary.PutUvarint(length[:], uint64(n)) + n)
}

func (f frame) appendTo(dst []byte, seed uint64, offset int64) []byte {
	return f.appendAfterLength(binary.AppendUvarint(dst, uint64(frameHeadBytes+len(f.body))), seed, offset)
}

func (f frame) appendAfterLength(dst []byte, seed uint64, offset int64) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint32(append(dst, 0, 0, 0, 0), uint32(offset))
	dst = binary.LittleEndian.AppendUint64(append(dst, byte(f.kind)), f.a)
	dst = append(binary.LittleEndian.AppendUint64(dst, f.b), f.body...)
	binary.LittleEndian.PutUint32(dst[start:], crc32.Update(uint32(seed), castagnoli, dst[start+4:]))
	return dst
}

// A frameReader finds the intact frames in a stream.
type frameReader struct {
	source io.Reader
	seed   uint64
	buf    []byte
	window []byte // what has been read but not passed
	offset int64  // of window
	ended  bool
}

// A gap is a range of bytes that holds no intact frame.
type gap struct {
	start, end int64
	junk       int64 // how much of it is left without the filler at its end
}

// next returns the next intact frame, valid until the next call, and the gap
// before it. At the end it returns the last gap and io.EOF.
func (r *frameReader) next() (frame, gap, error) {
	skipped := gap{start: r.offset, end: r.offset}
	for {
		f, size, err := r.parse()
		if err != nil {
			return frame{}, skipped, err
		}
		if size > 0 {
			r.pass(size)
			return f, skipped, nil
		}
		if len(r.window) == 0 {
			return frame{}, skipped, io.EOF
		}
		run := leadingFiller(r.window)
		r.pass(max(1, run-maxLengthBytes)) // a length may start with such bytes
		if skipped.end = r.offset; run == 0 {
			skipped.junk = skipped.end - skipped.start
		}
	}
}

func leadingFiller(data []byte) (n int) {
	const stride = 512 // a log may end in megabytes of it
	for n+stride <= len(data) && bytes.Count(data[n:n+stride], []byte{filler}) == stride {
		n += stride
	}
	for n < len(data) && data[n] == filler {
		n++
	}
	return n
}

// parse returns the frame at the start of the window, or size 0.
func (r *frameReader) parse() (f frame, size int, err error) {
	if err := r.fill(maxLengthBytes + frameHeadBytes); err != nil {
		return frame{}, 0, err
	}
	length, start := binary.Uvarint(r.window[:min(len(r.window), maxLengthBytes)])
	if start <= 0 || length < frameHeadBytes || length > maxFrameBytes || len(r.window) < start+frameHeadBytes ||
		binary.LittleEndian.Uint32(r.window[start+4:]) != uint32(r.offset) {
		return frame{}, 0, nil
	}
	size = start + int(length)
	if err := r.fill(size); err != nil || len(r.window) < size {
		return frame{}, 0, err
	}
	data := r.window[start:size]
	if binary.LittleEndian.Uint32(data) != crc32.Update(uint32(r.seed), castagnoli, data[4:]) {
		return frame{}, 0, nil
	}
	return frame{kind(data[8]), binary.LittleEndian.Uint64(data[9:]), binary.LittleEndian.Uint64(data[17:]), data[frameHeadBytes:]}, size, nil
}

// fill reads until the window holds n bytes or the stream ends. The buffer
// grows with the bytes that arrive, never with n, which may be garbage.
func (r *frameReader) fill(n int) error {
	for len(r.window) < n && !r.ended {
		readBytes := int(min(max(r.offset+int64(len(r.window)), 4<<10), 128<<10))
		r.buf = slices.Grow(append(r.buf[:0], r.window...), readBytes)
		got, err := r.source.Read(r.buf[len(r.buf):cap(r.buf)])
		r.window = r.buf[:len(r.buf)+got]
		if r.ended = errors.Is(err, io.EOF); err != nil && !r.ended {
			return err
		}
	}
	return nil
}

func (r *frameReader) pass(n int) {
	r.window = r.window[n:]
	r.offset += int64(n)
}
