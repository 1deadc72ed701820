package proto

import (
	"bytes"
	"fmt"
	"io"
	"slices"
)

// A Decoder's buffer starts small, since most connections are quiet, and grows
// for a peer that keeps it full.
const (
	minBufferBytes = 2 * MaxLineBytes
	maxBufferBytes = 128 << 10
)

// A Decoder is machinery for servers and clients: it reads requests or replies
// from a stream. It calls Read only when it has used up what it holds, and
// allocates nothing per record.
type Decoder struct {
	source io.Reader
	buf    []byte
	unread []byte // the end of what buf holds
	filled bool   // the last Read filled buf
	pairs  pairCodec
	wire   wire
}

// NewDecoder returns a Decoder that reads from source.
func NewDecoder(source io.Reader) *Decoder {
	return &Decoder{source: source, buf: make([]byte, minBufferBytes)}
}

// Wait returns when there is input, or the error that ended it.
func (d *Decoder) Wait() error {
	for len(d.unread) == 0 {
		if err := d.fill(); err != nil {
			return err
		}
	}
	return nil
}

func (d *Decoder) fill() error {
	if d.filled && len(d.buf) < maxBufferBytes {
		d.buf = make([]byte, 2*len(d.buf))
	}
	kept := copy(d.buf, d.unread)
	n, err := d.source.Read(d.buf[kept:])
	d.unread, d.filled = d.buf[:kept+n], kept+n == len(d.buf)
	if n > 0 {
		return nil // the error will come again
	}
	return err
}

// message starts on the first line of a request or a reply.
func (d *Decoder) message() *wire {
	d.wire = wire{in: d}
	d.wire.newLine()
	return &d.wire
}

// line returns the next line that has any words. It is valid until the next
// read. A last line without its LF is never returned.
func (d *Decoder) line() ([]byte, error) {
	for {
		text, rest, whole := bytes.Cut(d.unread, []byte{'\n'})
		text = bytes.TrimSuffix(text, []byte{'\r'})
		if len(text) > MaxLineBytes {
			return nil, lostFraming(ErrLimit.Errorf("a line holds at most %d bytes", MaxLineBytes))
		}
		if !whole {
			if err := d.fill(); err != nil {
				return nil, err
			}
			continue
		}
		d.unread = rest
		if slices.ContainsFunc(text, func(c byte) bool { return !isBlank(c) }) {
			return text, nil
		}
	}
}

func (d *Decoder) copyBytes(sink io.Writer, size uint64) error {
	for size > 0 {
		if err := d.Wait(); err != nil {
			return err
		}
		n := min(size, uint64(len(d.unread)))
		if _, err := sink.Write(d.unread[:n]); err != nil {
			return err
		}
		d.unread, size = d.unread[n:], size-n
	}
	return nil
}

// scanPair is the fast path for "file cob\n" in printed form, skip bytes ahead.
// If anything else is there it consumes nothing, and the line is left to the
// general parser.
func (d *Decoder) scanPair(skip int, record *Record) bool {
	text := d.unread[skip:cap(d.unread)] // may look past the input, but not consume it
	if len(text) < pairBytes {
		return false
	}
	n := d.pairs.scanLine((*[pairBytes]byte)(text), record)
	if n == 0 || skip+n > len(d.unread) {
		return false
	}
	d.unread = d.unread[skip+n:]
	return true
}

// scanPairs appends the records of a run of such lines, up to a length of most.
func (d *Decoder) scanPairs(records []Record, container uint64, most int) []Record {
	const leastLineBytes = len("0:0 0:0\n")
	n, used, text := len(records), 0, d.unread[:cap(d.unread)]
	most = min(most, n+len(d.unread)/leastLineBytes) // a count alone allocates nothing
	records = slices.Grow(records, most-n)[:most]
	for ; n < most && used+pairBytes <= len(text); n++ {
		size := d.pairs.scanLine((*[pairBytes]byte)(text[used:]), &records[n])
		if size == 0 || used+size > len(d.unread) {
			break
		}
		records[n].Container = container
		used += size
	}
	d.unread = d.unread[used:]
	return records[:n]
}

// scanRecord is scanPair for a line that starts with prefix and a container.
func (d *Decoder) scanRecord(prefix string, record *Record) bool {
	if len(d.unread) < len(prefix) || string(d.unread[:len(prefix)]) != prefix {
		return false
	}
	const safeDigits = 19 // cannot overflow
	record.Container = 0
	for i, c := range d.unread[len(prefix):] {
		if c < '0' || c > '9' || i == safeDigits {
			return c == ' ' && i > 0 && d.scanPair(len(prefix)+i+1, record)
		}
		record.Container = record.Container*10 + uint64(c-'0')
	}
	return false
}

// scanRecords is scanPairs for lines that start with a container.
func (d *Decoder) scanRecords(records []Record, most int) []Record {
	const leastLineBytes = len("0 0:0 0:0\n")
	n := len(records)
	most = min(most, n+len(d.unread)/leastLineBytes)
	for records = slices.Grow(records, most-n)[:most]; n < most && d.scanRecord("", &records[n]); {
		n++
	}
	return records[:n]
}

func lostFraming(cause error) error { return fmt.Errorf("%w (%w)", cause, ErrFraming) }
