package listing

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// A separator is what stands between the cells of a table.
type separator byte

// blanks separates by any run of blanks and tabs, so no cell is empty.
const blanks separator = ' '

// separators are in the order of trying. The bar comes after the others, since
// typed fids hold one.
var separators = []separator{'\t', ',', ';', '|', blanks}

// split appends a line's cells, with their quotes and padding. It reports false
// if the last one opens a quote and does not close it. encoding/csv would
// allocate for each row, and knows neither runs of blanks nor ="...".
func (s separator) split(cells [][]byte, text []byte) (_ [][]byte, closed bool) {
	for {
		if text = s.skipPadding(text); s == blanks && len(text) == 0 {
			return cells, true
		}
		quoted := quotedBytes(text)
		if quoted < 0 {
			return append(cells, text), false
		}
		end := quoted + s.index(text[quoted:])
		if cells = append(cells, text[:end]); end == len(text) {
			return cells, true
		}
		if text = text[end:]; text[0] == byte(s) {
			text = text[1:]
		}
	}
}

// cells splits a line and unwraps each cell.
func (s separator) cells(text []byte) [][]byte {
	cells, _ := s.split(nil, text)
	for i := range cells {
		cells[i] = unwrap(cells[i])
	}
	return cells
}

// index returns where the first separator is, or else the end.
func (s separator) index(text []byte) int {
	if s != blanks {
		return int(min(uint(bytes.IndexByte(text, byte(s))), uint(len(text)))) // unsigned, -1 is the largest
	}
	for i, b := range text {
		if !isPlain(b) {
			if r, _ := utf8.DecodeRune(text[i:]); unicode.IsSpace(r) {
				return i
			}
		}
	}
	return len(text)
}

func (s separator) skipPadding(text []byte) []byte {
	if len(text) == 0 || isPlain(text[0]) {
		return text
	}
	return bytes.TrimLeftFunc(text, func(r rune) bool { return isPadding(r) && (s == blanks || r != rune(s)) })
}

// quotedBytes measures the "..." or ="..." that text starts with: 0 if there is
// none, and -1 if it is not closed.
func quotedBytes(text []byte) int {
	end := 0
	if bytes.HasPrefix(text, []byte(`="`)) {
		end = 1
	}
	for end < len(text) && text[end] == '"' { // a doubled quote closes and opens again
		inside := bytes.IndexByte(text[end+1:], '"')
		if inside < 0 {
			return -1
		}
		end += inside + 2
	}
	return end
}

// unwrap strips a cell of padding, of quotes, and of the marks that make a
// spreadsheet take it as text: ="..." and a leading apostrophe.
func unwrap(cell []byte) []byte {
	for len(cell) > 0 {
		first, last := cell[0], cell[len(cell)-1]
		switch {
		case (first == '"' || first == '\'') && last == first && len(cell) > 1:
			cell = cell[1 : len(cell)-1]
		case first == '\'' || first == '=' && last == '"':
			cell = cell[1:]
		case isPlain(first) && isPlain(last) || len(trim(cell)) == len(cell):
			return cell
		default:
			cell = trim(cell)
		}
	}
	return cell
}

func trim(text []byte) []byte { return bytes.TrimFunc(text, isPadding) }

// isPlain is the quick way to know that a byte starts no padding.
func isPlain(b byte) bool { return b > ' ' && b < utf8.RuneSelf }

// isPadding takes in what cannot be seen: byte-order marks, zero-width
// characters, and the Ctrl-Z that ends a DOS file.
func isPadding(r rune) bool {
	return r == ' ' || r >= '\t' && r <= '\r' || r == 0x1a || r > unicode.MaxASCII && unicode.In(r, unicode.White_Space, unicode.Cf)
}
