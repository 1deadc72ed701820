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
		if text = text[end:]; s != blanks {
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
		if i := bytes.IndexByte(text, byte(s)); i >= 0 {
			return i
		}
		return len(text)
	}
	for i := 0; i < len(text); i++ {
		if !isPlain(text[i]) {
			r, size := firstRune(text[i:])
			if unicode.IsSpace(r) {
				return i
			}
			i += size - 1
		}
	}
	return len(text)
}

func (s separator) skipPadding(text []byte) []byte {
	for len(text) > 0 && !isPlain(text[0]) && (s == blanks || text[0] != byte(s)) {
		r, size := firstRune(text)
		if !isPadding(r) {
			break
		}
		text = text[size:]
	}
	return text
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
		case isPlain(first) && isPlain(last):
			return cell
		default:
			trimmed := trim(cell)
			if len(trimmed) == len(cell) {
				return cell
			}
			cell = trimmed
		}
	}
	return cell
}

func trim(text []byte) []byte {
	for text = blanks.skipPadding(text); len(text) > 0; {
		r, size := utf8.DecodeLastRune(text)
		if size == 1 {
			r = rune(text[len(text)-1])
		}
		if !isPadding(r) {
			break
		}
		text = text[:len(text)-size]
	}
	return text
}

// firstRune reads what is not UTF-8 as Latin-1, for its non-breaking space.
func firstRune(text []byte) (rune, int) {
	if r, size := utf8.DecodeRune(text); size > 1 {
		return r, size
	}
	return rune(text[0]), 1
}

// isPlain is the quick way to know that a byte starts no padding.
func isPlain(b byte) bool { return b > ' ' && b < utf8.RuneSelf }

// isPadding takes in what cannot be seen: byte-order marks, zero-width
// characters, and the Ctrl-Z that ends a DOS file.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == 0x1a || unicode.Is(unicode.Cf, r)
}
