package proto

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

const (
	// A long page leaves in pieces, so that the peer reads one while the next is
	// formatted, and a peer that does not read costs only one.
	pieceBytes = 32 << 10

	maxMessageBytes = 1024
)

// An Encoder is machinery for servers: it writes replies to a stream. It buffers
// them until [Encoder.Flush], which also reports the first write that failed.
type Encoder struct {
	sink io.Writer
	wire wire
	err  error
}

// NewEncoder returns an Encoder that writes to sink.
func NewEncoder(sink io.Writer) *Encoder { return &Encoder{sink: sink} }

// Flush writes what is buffered.
func (e *Encoder) Flush() error {
	if e.err == nil && len(e.wire.buf) > 0 {
		_, e.err = e.sink.Write(e.wire.buf)
	}
	e.wire.buf = e.wire.buf[:0]
	return e.err
}

// Write sends a piece of the stream that comes before the reply to BACKUP.
func (e *Encoder) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, pieceBytes) {
		e.wire.buf = append(fmt.Appendf(e.wire.buf, "DATA %d\n", len(piece)), piece...)
		if e.Flush() != nil {
			return 0, e.err
		}
	}
	return len(data), nil
}

// WriteReply writes the reply to a call, and returns an error once the stream
// has failed.
func (e *Encoder) WriteReply(call *Call) error {
	e.wire.out, e.wire.verb, e.wire.err = e, call.Verb, nil
	_ = e.wire.reply(call) // a server's own values need no check
	return e.err
}

// ReadReply reads the reply to call's request into call. A refusal goes into
// call.Err. An error that is returned means that the stream is of no more use.
func (d *Decoder) ReadReply(call *Call) error {
	call.Reply = Reply{Page: Page{Records: call.Records[:0]}}
	return withoutCode(call.Verb, d.message().reply(call))
}

func (w *wire) reply(call *Call) error {
	const ok, refused, paged, rows = 0, 1, 2, 3
	f, kind := call.Verb.form(), ok
	if call.Err != nil {
		kind = refused
	} else if f.page != nil && !call.Same && (call.SweepReply == nil || call.SweepReply.Why == "") {
		if kind = paged; f.rows && call.Binary {
			kind = rows
		}
	}
	switch kind = w.oneOf(kind, "OK", "ERR", "PAGE", "ROWS"); {
	case kind == refused:
		w.refusal(&call.Err)
	case kind == paged && f.page != nil:
		f.page(w, call)
	case kind == rows && f.rows:
		w.rows(call)
		return w.err // rows have no line end
	case kind == ok && f.ok != nil:
		f.ok(w, call)
	case kind != ok || f.page != nil:
		w.misfit("a reply of the wrong kind")
	}
	return w.end()
}

func (w *wire) refusal(err *error) {
	if w.in != nil {
		code := Code(w.next("code"))
		w.more()
		*err, w.rest = code.Errorf("%s", w.rest), nil
		return
	}
	code := ErrStorage // the one code that promises nothing about the outcome
	errors.As(*err, &code)
	message := (*err).Error()
	w.keyword(string(code)).keyword(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' ' // a path may hold a newline
		}
		return r
	}, message[:min(len(message), maxMessageBytes)]))
}

// outcome describes a reply that is one of a run of outcomes.
func outcome(first, last Outcome) func(*wire, *Call) {
	return func(w *wire, c *Call) {
		if w.in == nil {
			w.keyword(c.Outcome.String())
		} else {
			c.Outcome = first + Outcome(w.oneOf(0, outcomeWords[first:last+1]...))
		}
	}
}

func (w *wire) same(c *Call) {
	if w.keyword("same"); w.in != nil && c.Unless == nil {
		w.misfit("OK in place of a page")
	} else if w.in != nil {
		c.Same, c.Generation = true, *c.Unless
	}
}

// ReadBackup copies the stream that answers BACKUP to sink.
func (d *Decoder) ReadBackup(sink io.Writer) error {
	for {
		w, size := d.message(), uint64(0)
		if line := w.rest; !is(w.next(""), "DATA") {
			call := Call{Request: Request{Verb: VerbBackup}}
			if w.rest = line; w.reply(&call) == nil {
				return call.Err
			}
		}
		if err := w.number("size", &size).end(); err != nil {
			return withoutCode(VerbBackup, err)
		}
		if err := d.copyBytes(sink, size); err != nil {
			return err
		}
	}
}

// withoutCode keeps a reply that cannot be parsed from passing for a refusal,
// which would promise that nothing changed.
func withoutCode(verb Verb, err error) error {
	if _, hasCode := errors.AsType[Code](err); hasCode {
		return lostFraming(fmt.Errorf("bad reply to %v: %s", verb, err.Error()))
	}
	return err
}
