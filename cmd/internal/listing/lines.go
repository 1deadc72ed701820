package listing

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"unicode/utf8"
)

// maxRowBytes bounds a line of a table, and an object of JSON.
const maxRowBytes = 64 << 10

var notUTF8 = regexp.MustCompile(`\x{FFFD}`)

// A line has no ending. One that is too long comes in pieces, since a JSON
// array may be a single line of any length.
type line struct {
	number int
	text   []byte // valid until the next line is read
	more   bool   // the next piece goes on with this line
}

func (l line) clone() line { return line{l.number, bytes.Clone(l.text), l.more} }

// lines hands out the lines of a text.
type lines struct {
	text    *bufio.Reader
	ended   int    // lines so far
	again   []line // to hand out before any new ones
	err     error  // why there are no new ones
	stopped bool
}

func (s *lines) next() (line, bool) {
	if len(s.again) > 0 && !s.stopped {
		l := s.again[0]
		s.again = s.again[1:]
		return l, true
	}
	if s.err != nil {
		return line{}, false
	}
	text, err := s.text.ReadSlice('\n')
	l := line{number: s.ended + 1, text: text}
	switch {
	case err == nil:
		l.text = text[:len(text)-1]
		s.ended++
	case errors.Is(err, bufio.ErrBufferFull):
		l.more = true
	default:
		if s.err = err; !s.whole() || len(text) == 0 {
			return line{}, false
		}
	}
	if bytes.IndexByte(text, 0) >= 0 {
		// Zeros may stand where rows were, and could hide in a comment or a note.
		s.err = &Fault{Line: l.number, Cause: "a NUL byte: this is not text, or it is damaged, or it mixes encodings"}
		return line{}, false
	}
	if !l.more && !utf8.Valid(text) { // a code page: Latin-1 will do, for its non-breaking space
		l.text = notUTF8.ReplaceAllFunc(l.text, func(b []byte) []byte { return []byte(string(rune(b[0]))) })
	}
	return l, true
}

// whole reports whether the text has been read to a clean end.
func (s *lines) whole() bool {
	return s.err == io.EOF && !s.stopped //nolint:errorlint // readers return it bare
}

// unread puts lines back, which must be clones.
func (s *lines) unread(back ...line) { s.again = slices.Concat(back, s.again) }

// skipRest drops the pieces that follow l on its line.
func (s *lines) skipRest(l line) {
	for l.more {
		l, _ = s.next()
	}
}

// stop ends the reading early. It keeps an error that has ended it already.
func (s *lines) stop(err error) {
	if s.err == nil || s.whole() {
		s.err = err
	}
	s.stopped = true
}
