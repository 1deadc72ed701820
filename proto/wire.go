package proto

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"
)

// A wire is a message that is being parsed or printed. Each method takes the
// address of a value, and either reads the next word into it or appends it as
// one. So a single description of a message serves both ends, which therefore
// cannot disagree. Printing changes no value, and finds the faults that parsing
// would.
//
// The first fault sticks, so that a description need not check as it goes.
type wire struct {
	verb Verb // whose usage a fault should name, if known
	err  error

	in        *Decoder // set when parsing
	rest      []byte   // of the present line
	announced int      // lines that follow the first

	out     *Encoder // set when printing a reply, which leaves in pieces
	buf     []byte
	midLine bool

	offered    []byte // the word that no option has claimed yet
	slot, seen uint   // a bit for the option being tried, and for each that was met
}

// set stores what parsing has learnt.
func set[T any](w *wire, target *T, value T) {
	if w.in != nil {
		*target = value
	}
}

// part returns an optional part of a message, which parsing makes if need be.
func part[T any](w *wire, p **T) *T {
	if *p != nil {
		return *p
	}
	made := new(T)
	set(w, p, made)
	return made
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// more reports whether the line being parsed has another word.
func (w *wire) more() bool {
	for len(w.rest) > 0 && isBlank(w.rest[0]) {
		w.rest = w.rest[1:]
	}
	return len(w.rest) > 0 && w.err == nil
}

func (w *wire) next(what string) []byte {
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

// blank returns the buffer, ready for the next word.
func (w *wire) blank() []byte {
	if w.midLine {
		return append(w.buf, ' ')
	}
	w.midLine = true
	return w.buf
}

// end finishes the line, and returns the first fault, a word too many included.
func (w *wire) end() error {
	if w.more() {
		w.misfit("unexpected " + quote(w.next("")))
	} else if w.midLine {
		w.buf, w.midLine = append(w.buf, '\n'), false
	}
	w.spill()
	return w.err
}

func (w *wire) spill() {
	if w.out != nil && len(w.buf) >= pieceBytes {
		_ = w.out.Flush() // the Encoder keeps the error
	}
}

// newLine ends the line, and goes on to the next.
func (w *wire) newLine() bool {
	if w.end() == nil && w.in != nil {
		w.rest, w.err = w.in.line()
	}
	return w.err == nil
}

func (w *wire) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *wire) misfit(fault string) {
	if f := w.verb.form(); f.usage != "" {
		fault += ": expected " + f.name + " " + f.usage
	} else if f.name != "" {
		fault += ": expected " + f.name
	}
	w.fail(ErrSyntax.Errorf("%s", fault))
}

func (w *wire) container(container *uint64) *wire {
	if w.in == nil {
		return w.number("", container)
	}
	parsed, err := parseContainer(w.next("container"))
	*container = parsed
	w.fail(err)
	return w
}

func (w *wire) fid(what string, fid *Fid) *wire {
	if w.in == nil {
		w.buf = appendFid(w.blank(), *fid)
	} else {
		w.fail(fid.UnmarshalText(w.next(what)))
	}
	return w
}

func (w *wire) number(what string, n *uint64) *wire {
	if w.in == nil {
		w.buf = strconv.AppendUint(w.blank(), *n, 10)
		return w
	}
	word := w.next(what)
	parsed, ok := parseDigits(word, 10)
	if *n = parsed; !ok {
		w.fail(ErrSyntax.Errorf("bad %s %s: expected an unsigned 64-bit decimal number", what, quote(word)))
	}
	return w
}

// size is a number from least to most. Any other run of digits, however long, is
// past a limit rather than misspelt.
func (w *wire) size(what string, size *int, least, most int, outside func(got string) error) *wire {
	if w.in == nil {
		if w.buf = strconv.AppendInt(w.blank(), int64(*size), 10); *size < least || *size > most {
			w.fail(outside(strconv.Itoa(*size)))
		}
		return w
	}
	word := w.next(what)
	if len(word) == 0 || len(bytes.TrimLeft(word, "0123456789")) > 0 {
		w.fail(ErrSyntax.Errorf("bad %s %s: expected a decimal number from %d to %d", what, quote(word), least, most))
	} else if n, ok := parseDigits(word, 10); !ok || n < uint64(least) || n > uint64(most) {
		w.fail(outside(quote(word)))
	} else {
		*size = int(n)
	}
	return w
}

// count is a number from least up to what any program's int can hold.
func (w *wire) count(what string, n *int, least int) *wire {
	return w.size(what, n, least, math.MaxInt32, func(got string) error {
		return ErrLimit.Errorf("the %s must be %d to %d, not %s", what, least, math.MaxInt32, got)
	})
}

// duration is whole milliseconds, rounded away from zero.
func (w *wire) duration(what string, d *time.Duration, most time.Duration) *wire {
	ms := int(d.Milliseconds()) + cmp.Compare(*d%time.Millisecond, 0)
	w.size(what, &ms, 0, int(most.Milliseconds()), func(got string) error {
		return ErrLimit.Errorf("the %s must be 0 to %d ms, not %s", what, most.Milliseconds(), got)
	})
	set(w, d, time.Duration(ms)*time.Millisecond)
	return w
}

func (w *wire) word(what string, word *string) *wire {
	if w.in == nil {
		w.buf = append(w.blank(), *word...)
	} else {
		*word = string(w.next(what))
	}
	return w
}

func (w *wire) name(name *string) *wire {
	w.word("sweep name", name).fail(checkSweepName(*name))
	return w
}

// oneOf is one of some words, and returns its place among them. chosen is the
// place of the one to print.
func (w *wire) oneOf(chosen int, words ...string) int {
	if w.in == nil {
		w.buf = append(w.blank(), words[chosen]...)
		return chosen
	}
	word := w.next(words[0])
	i := slices.IndexFunc(words, func(choice string) bool { return is(word, choice) })
	if i < 0 {
		w.misfit("unexpected " + quote(word))
	}
	return max(i, 0)
}

func (w *wire) keyword(word string) *wire {
	w.oneOf(0, word)
	return w
}

// choice is one of the named values of a type.
func choice[T ~string](w *wire, value *T, values ...T) {
	word := string(*value)
	w.word(string(values[0]), &word)
	if i := slices.IndexFunc(values, func(v T) bool { return is([]byte(word), string(v)) }); i < 0 || w.in == nil && values[i] != *value {
		w.misfit("unexpected " + quote([]byte(word)))
	} else {
		set(w, value, values[i])
	}
}

// either is one of two words, for false and for true.
func (w *wire) either(value *bool, no, yes string) *wire {
	chosen := 0
	if *value {
		chosen = 1
	}
	set(w, value, w.oneOf(chosen, no, yes) == 1)
	return w
}

// is reports whether word is keyword in either case. Only ASCII folds: Unicode
// would let a Kelvin sign stand for K.
func is(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, c := range word {
		if c != keyword[i] && (c^0x20 != keyword[i] || keyword[i] < 'A') {
			return false
		}
	}
	return true
}
