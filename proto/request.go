package proto

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"
)

// printers keeps wires off the hot paths' heap.
var printers = sync.Pool{New: func() any { return new(wire) }}

// AppendRequest appends the wire form of a valid request. It may overwrite any
// of dst's spare capacity. It is for clients.
func AppendRequest(dst []byte, r *Request) []byte {
	if r.Verb == VerbAdd {
		return appendAdd(dst, &Record{r.Container, r.File, r.Cob})
	}
	dst, _ = printRequest(dst, r)
	return dst
}

func printRequest(dst []byte, r *Request) ([]byte, error) {
	w := printers.Get().(*wire)
	defer printers.Put(w)
	*w = wire{verb: r.Verb, buf: append(dst, r.Verb.String()...), midLine: true}
	err := w.arguments(r)
	dst, w.buf = w.buf, nil
	return dst, err
}

func appendAdd(dst []byte, r *Record) []byte {
	return new(pairCodec).appendRecord(append(dst, "ADD "...), r)
}

// ReadRequest reads the next request, a whole batch included.
//
// An error with a [Code] is the reply that the request deserves, and reading
// may go on unless it is also [ErrFraming]. Any other error is the source's; a
// request that it cut short is dropped.
func (d *Decoder) ReadRequest(request *Request) error {
	var add Record
	if d.scanRecord("ADD ", &add) {
		*request = Request{Verb: VerbAdd, Query: Query{Container: add.Container}, File: add.File, Cob: add.Cob}
		return nil
	}
	*request = Request{}
	w := d.message()
	request.Verb = w.readVerb()
	return w.arguments(request)
}

// Announced returns how many lines were announced by the request that is being
// read, such as a batch. A source may ask, to bound what its Decoder holds.
func (d *Decoder) Announced() int { return d.wire.announced }

func (w *wire) arguments(r *Request) error {
	if describe := w.verb.form().request; describe != nil {
		describe(w, r)
	}
	return w.end()
}

func (w *wire) readVerb() Verb {
	word, family := w.next("verb"), ""
	if is(word, "SWEEP") {
		word, family = w.next("START, TAKE or another verb after SWEEP"), "SWEEP "
	}
	for verb := range Verbs() {
		if name, related := strings.CutPrefix(forms[verb].name, family); related && is(word, name) {
			w.verb = verb
			return verb
		}
	}
	var names []string
	for verb := range Verbs() {
		if strings.HasPrefix(verb.String(), family) {
			names = append(names, verb.String())
		}
	}
	w.misfit(fmt.Sprintf("unknown verb %s: expected one of %s", quote(word), strings.Join(names, ", ")))
	return 0
}

// body is a count, and then that many lines. It reads them all even after a bad
// one, so that none runs singly. quick may read a whole line in place of line.
func body[T any](w *wire, what string, items *[]T, tooMany func(string) error, quick func(*wire, *T) bool, line func(*wire, *T)) {
	n := len(*items)
	if err := w.size("count", &n, 0, MaxBatchWrites, tooMany).end(); w.in == nil {
		for i := range *items {
			line(w, &(*items)[i])
			_ = w.end() // it sticks
		}
		return
	} else if err != nil {
		w.err = lostFraming(err)
		return
	}
	w.announced = n
	read := make([]T, 0, min(n, 64)) // the rest is paid for in lines
	var fault error
	for i := range n {
		read = append(read, *new(T))
		if quick != nil && quick(w, &read[i]) {
			continue
		}
		if w.newLine() {
			line(w, &read[i])
		} else if !errors.Is(w.err, ErrFraming) {
			return
		}
		if err := w.end(); err != nil {
			if w.err = fmt.Errorf("%s line %d: %w", what, i+1, err); errors.Is(err, ErrFraming) {
				return
			}
			fault, w.err, w.rest = cmp.Or(fault, w.err), nil, nil
		}
	}
	if w.err = fault; fault == nil {
		*items = read
	}
}

func (w *wire) scanAdd(write *Write) bool { return w.in.scanRecord("ADD ", &write.Record) }

// write is a line of a batch.
func (w *wire) write(write *Write) {
	if w.in == nil && !write.Delete {
		w.buf = appendAdd(w.buf, &write.Record)
		return
	}
	if w.in == nil {
		w.keyword("DEL")
	} else if word := w.next("verb"); is(word, "DEL") {
		write.Delete = true
	} else if !is(word, "ADD") {
		w.fail(ErrSyntax.Errorf("unexpected %s: expected ADD or DEL", quote(word)))
	}
	if w.verb = VerbAdd; write.Delete {
		w.verb = VerbDel
	}
	if w.container(&write.Container).fid("file", &write.File); !write.Delete {
		w.fid("cob", &write.Cob)
	}
}
