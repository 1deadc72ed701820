package proto

import (
	"bytes"
)

// words takes a line apart. The first fault sticks, so that a parser can read
// all that it expects and check once.
type words struct {
	rest []byte
	verb Verb // whose form a fault should name, if known
	err  error
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func (w *words) more() bool {
	for len(w.rest) > 0 && isBlank(w.rest[0]) {
		w.rest = w.rest[1:]
	}
	return len(w.rest) > 0 && w.err == nil
}

func (w *words) next(what string) []byte {
	if !w.more() {
		w.misfit("missing " + what)
		return nil
	}
	end := 0
	for end < len(w.rest) && !isBlank(w.rest[end]) {
		end++
	}
	word := w.rest[:end]
	w.rest = w.rest[end:]
	return word
}

// end returns the first fault, a word too many included.
func (w *words) end() error {
	if w.more() {
		w.misfit("unexpected " + quote(w.next("")))
	}
	return w.err
}

func (w *words) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *words) misfit(fault string) {
	if w.verb.known() {
		fault += ": expected " + verbs[w.verb].name + verbs[w.verb].form
	}
	w.fail(ErrSyntax.Errorf("%s", fault))
}

func (w *words) container() uint64 {
	container, err := parseContainer(w.next("container"))
	w.fail(err)
	return container
}

func (w *words) fid(what string) Fid {
	fid, err := parseFid(w.next(what))
	w.fail(err)
	return fid
}

func (w *words) number(what string) uint64 {
	word := w.next(what)
	n, ok := parseDigits(word, 10)
	if !ok {
		w.fail(ErrSyntax.Errorf("bad %s %s: expected an unsigned 64-bit decimal number", what, quote(word)))
	}
	return n
}

// size reads a number from least to most. Any other run of digits, however
// long, is past a limit rather than misspelt.
func (w *words) size(what string, least, most uint64, outside func(got string) error) int {
	word := w.next(what)
	if len(word) == 0 || len(bytes.TrimLeft(word, "0123456789")) > 0 {
		w.fail(ErrSyntax.Errorf("bad %s %s: expected a decimal number from %d to %d", what, quote(word), least, most))
		return 0
	}
	n, ok := parseDigits(word, 10)
	if !ok || n < least || n > most {
		w.fail(outside(quote(word)))
		return 0
	}
	return int(n)
}

func (w *words) sweepName() string {
	name := w.next("sweep name")
	w.fail(checkSweepName(name))
	return string(name)
}

// is reports whether word is keyword in either case. Only ASCII folds: Unicode
// would let a Kelvin sign stand for K.
func is(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, c := range word {
		if c&^0x20 != keyword[i] {
			return false
		}
	}
	return true
}
