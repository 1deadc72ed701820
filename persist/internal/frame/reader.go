package frame

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// A Reader finds the intact frames in a stream.
type Reader struct {
	source io.Reader
	seed   uint64
	buf    []byte
	window []byte // what has been read but not passed
	offset int64  // of window
	ended  bool
}

// NewReader reads source, which starts at an offset of its file.
func NewReader(source io.Reader, seed uint64, offset int64) *Reader {
	return &Reader{source: source, seed: seed, offset: offset}
}

// Offset returns the place in the file up to which it has read.
func (r *Reader) Offset() int64 { return r.offset }

// A Gap is a range of bytes that holds no intact frame.
type Gap struct {
	Start, End int64
	Junk       int64 // how much of it is left without the filler at its end
}

// Next returns the next intact frame, valid until the next call, and the gap
// before it. At the end it returns the last gap and io.EOF.
func (r *Reader) Next() (Frame, Gap, error) {
	skipped := Gap{Start: r.offset, End: r.offset}
	for {
		f, size, err := r.parse()
		if err != nil {
			return Frame{}, skipped, err
		}
		if size > 0 {
			r.pass(size)
			return f, skipped, nil
		}
		if len(r.window) == 0 {
			return Frame{}, skipped, io.EOF
		}
		run := leadingFiller(r.window)
		r.pass(max(1, run-maxLengthBytes)) // a length may start with such bytes
		if skipped.End = r.offset; run == 0 {
			skipped.Junk = skipped.End - skipped.Start
		}
	}
}

func leadingFiller(data []byte) (n int) {
	const stride = 512 // a log may end in megabytes of it
	for n+stride <= len(data) && bytes.Count(data[n:n+stride], []byte{Filler}) == stride {
		n += stride
	}
	for n < len(data) && data[n] == Filler {
		n++
	}
	return n
}

// parse returns the frame at the start of the window, or size 0.
func (r *Reader) parse() (f Frame, size int, err error) {
	if err := r.fill(maxLengthBytes + headBytes); err != nil {
		return Frame{}, 0, err
	}
	length, start := binary.Uvarint(r.window[:min(len(r.window), maxLengthBytes)])
	if start <= 0 || length < headBytes || length > MaxBytes || len(r.window) < start+headBytes ||
		binary.LittleEndian.Uint32(r.window[start+4:]) != uint32(r.offset) {
		return Frame{}, 0, nil
	}
	size = start + int(length)
	if err := r.fill(size); err != nil || len(r.window) < size {
		return Frame{}, 0, err
	}
	data := r.window[start:size]
	if binary.LittleEndian.Uint32(data) != crc32.Update(uint32(r.seed), castagnoli, data[4:]) {
		return Frame{}, 0, nil
	}
	return Frame{Kind(data[8]), binary.LittleEndian.Uint64(data[9:]), binary.LittleEndian.Uint64(data[17:]), data[headBytes:]}, size, nil
}

// fill reads until the window holds n bytes or the stream ends. The buffer
// grows with the bytes that arrive, never with n, which may be garbage.
func (r *Reader) fill(n int) error {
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

func (r *Reader) pass(n int) {
	r.window = r.window[n:]
	r.offset += int64(n)
}
