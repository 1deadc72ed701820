// Package journal is what the map stores: it turns ops into log entries and
// containers into snapshots, and loads both back. Package persist keeps the files.
package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// A log entry is a count of ops (4 bytes, little-endian), then the ops, whose
// sequence numbers run up to the entry's own. Each is its kind (1 byte), its
// container, and:
//
//	Add          file, cob XOR file
//	Delete       file
//	Drop
//	SweepStart   name, from, upto
//	SweepNext    name, limit
//	SweepAck     name, ticket
//	SweepStop    name
//	SweepFirst   name, ticket, file
//	SweepStep    name, ticket, step: its length and bytes, or 0 for those of the last one
//
// Numbers are uvarints, and a name follows its length. The container and the
// four words of a record are XORed with their last value in the entry, which
// makes a typical add about 12 bytes.
const entryCountBytes = 4

// recent holds those last values.
type recent struct {
	container uint64
	file, cob proto.Fid
	step      []byte
}

func xor(a, b proto.Fid) proto.Fid { return proto.Fid{Hi: a.Hi ^ b.Hi, Lo: a.Lo ^ b.Lo} }

// A Writer gathers ops into an entry.
type Writer struct {
	buf  []byte
	Ops  int // so far
	last recent
}

// Add appends an op.
func (w *Writer) Add(op *actor.Op) {
	if w.Ops++; w.Ops == 1 {
		w.buf, w.last = append(w.buf[:0], make([]byte, entryCountBytes)...), recent{}
	}
	w.buf = append(w.buf, byte(op.Kind))
	w.number(op.Container ^ w.last.container)
	w.last.container = op.Container
	if op.Sweep != nil {
		w.number(uint64(len(op.Sweep.Name)))
		w.buf = append(w.buf, op.Sweep.Name...)
	}
	switch op.Kind {
	case actor.Add:
		w.change(&w.last.file, op.File)
		w.change(&w.last.cob, xor(op.Cob, op.File))
	case actor.Delete:
		w.change(&w.last.file, op.File)
	case actor.SweepStart:
		w.fid(op.Sweep.From)
		w.fid(op.Sweep.Upto)
	case actor.SweepNext:
		w.number(uint64(op.Sweep.Limit))
	case actor.SweepAck:
		w.number(op.Sweep.Ticket)
	case actor.SweepFirst:
		w.number(op.Sweep.Ticket)
		w.fid(op.Sweep.From)
	case actor.SweepStep:
		w.number(op.Sweep.Ticket)
		w.step(op.Sweep.Step)
	}
}

func (w *Writer) step(step []byte) {
	if bytes.Equal(step, w.last.step) {
		w.number(0)
		return
	}
	w.number(uint64(len(step)))
	w.buf, w.last.step = append(w.buf, step...), step
}

// Full reports whether the entry should end before the next call's ops. Those may
// take up to 15 MiB, and a frame holds 16.
func (w *Writer) Full() bool { return w.Ops > 0 && len(w.buf) > 1<<20 }

// Finish returns the entry, valid until the next Add, which starts another.
func (w *Writer) Finish() []byte {
	binary.LittleEndian.PutUint32(w.buf, uint32(w.Ops))
	w.Ops = 0
	return w.buf
}

func (w *Writer) number(n uint64) { w.buf = binary.AppendUvarint(w.buf, n) }

func (w *Writer) fid(f proto.Fid) {
	w.number(f.Hi)
	w.number(f.Lo)
}

func (w *Writer) change(last *proto.Fid, f proto.Fid) {
	w.fid(xor(*last, f))
	*last = f
}

// ErrMalformed means that an entry is none that a Writer makes.
var ErrMalformed = errors.New("malformed log entry")

// Read calls apply on each op of an entry whose last sequence number is
// last. apply must not keep the op.
func Read(last uint64, entry []byte, apply func(*actor.Op)) error {
	if len(entry) < entryCountBytes {
		return ErrMalformed
	}
	r := entryReader{rest: entry[entryCountBytes:]}
	var op actor.Op
	for left := uint64(binary.LittleEndian.Uint32(entry)); left > 0; left-- {
		if op = r.op(); r.failed {
			return ErrMalformed
		}
		op.Sequence = last - left + 1
		apply(&op)
	}
	if len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

type entryReader struct {
	rest   []byte
	last   recent
	failed bool
}

func (r *entryReader) op() (op actor.Op) {
	op.Kind = actor.Kind(r.within(uint64(actor.Add), uint64(actor.SweepStep)))
	r.last.container ^= r.number()
	op.Container = r.last.container
	if op.Kind >= actor.SweepStart {
		op.Sweep = &actor.SweepOp{Name: string(r.bytes(1, math.MaxUint8))}
	}
	switch op.Kind {
	case actor.Add:
		op.File = r.change(&r.last.file)
		op.Cob = xor(r.change(&r.last.cob), op.File)
	case actor.Delete:
		op.File = r.change(&r.last.file)
	case actor.SweepStart:
		op.Sweep.From, op.Sweep.Upto = r.fid(), r.fid()
	case actor.SweepNext:
		op.Sweep.Limit = int(r.within(1, proto.MaxPageItems))
	case actor.SweepAck:
		op.Sweep.Ticket = r.number()
	case actor.SweepFirst:
		op.Sweep.Ticket, op.Sweep.From = r.number(), r.fid()
	case actor.SweepStep:
		op.Sweep.Ticket = r.number()
		if step := r.bytes(0, math.MaxInt32); len(step) > 0 {
			r.last.step, r.failed = step, r.failed || !actor.ValidSweepStep(step)
		}
		op.Sweep.Step, r.failed = r.last.step, r.failed || r.last.step == nil
	}
	return op
}

func (r *entryReader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	r.failed = r.failed || size <= 0
	r.rest = r.rest[max(size, 0):]
	return n
}

func (r *entryReader) within(least, most uint64) uint64 {
	n := r.number()
	if n < least || n > most {
		r.failed = true
		return 0
	}
	return n
}

func (r *entryReader) bytes(least, most uint64) (read []byte) {
	size := int(r.within(least, most))
	if size > len(r.rest) {
		r.failed = true
		return nil
	}
	read, r.rest = r.rest[:size], r.rest[size:]
	return read
}

func (r *entryReader) fid() proto.Fid { return proto.Fid{Hi: r.number(), Lo: r.number()} }

func (r *entryReader) change(last *proto.Fid) proto.Fid {
	*last = xor(*last, r.fid())
	return *last
}
