package listing

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"unicode"
)

// maxSkipNotes bounds the notes on comments, and those on footers.
const maxSkipNotes = 10

var (
	// A word that ends in digits, and two fids: a row has run on from the word.
	gluedShape = regexp.MustCompile(`(^[^\s#]|[\s#]\pL)[^\s:,;|]*\d([\s,;|]+<?[[:xdigit:]]+:[[:xdigit:]]+>?){2}`)

	// One number, with a label before or after it, and perhaps the time that a query took.
	footerShape = regexp.MustCompile(`^[\s,;|"]*[^\d#,;|\t]*[\s,;|"]*(\d+(?:[.,'\pZ]\d{3})*)[\s,;|"]*[^\d:,;|\t]*(\([\d.]+ \w+\))?[\s,;|"]*$`)
	labelShape  = regexp.MustCompile(`(?i)[g-z][a-z]|[a-z][g-z]|[^\0-\x7f\pZ]`) // no piece of a fid
	nonDigit    = regexp.MustCompile(`\D`)

	nameShape  = regexp.MustCompile(`\pL+|#[,;|\t]`) // a column may be named #
	asideShape = regexp.MustCompile(`(?i)^(and|id|hex)$`)
	proseShape = regexp.MustCompile(`(?i)^(a|the|this|one|each|of|per|by|to)$`)
)

// skip passes over a line of filler or a comment, and reports whether l is one.
func (r *reader) skip(l line) bool {
	switch {
	case len(l.text) > 0 && unicode.IsDigit(rune(l.text[0])): // the quick way past most rows
		return false
	case isFiller(l.text):
	case !isComment(l.text):
		return false
	case r.couldBeRow(unwrap(l.text)):
		r.refuse(l.number, faultf(1, "this is a comment or a row, perhaps with a spreadsheet's error mark: mend it, delete it, or put its first cell in quotes"))
	default:
		r.skipComment(l.number, trim(l.text))
	}
	return true
}

// couldBeRow reports whether a comment has fids, or error marks, just where the
// rows have theirs. That is harmless only if a whole row stands after the #.
func (r *reader) couldBeRow(comment []byte) bool {
	s := r.separatorOf(comment)
	cells := s.cells(comment)
	lead := wordsOf(bytes.TrimLeft(cells[0], "#"))
	if slices.Contains(r.columns[:], 0) && (len(lead) > 0 && isIDLike(lead[len(lead)-1]) || s == blanks && len(cells[0]) == 1) {
		return false
	}
	holds := func(column int) bool {
		return column > 0 && column < len(cells) && (isFid(cells[column]) || markShape.Match(cells[column]))
	}
	left, right := slices.Min(r.columns[fileRole:]), slices.Max(r.columns[fileRole:])
	return (left == 0 && len(cells) >= int(roles) || holds(left)) && holds(right) || s != blanks && markShape.Match(cells[0]) && (holds(left) || holds(right))
}

// skipComment lets no comment pass in silence that has a record in it.
func (r *reader) skipComment(line int, comment []byte) {
	r.heedOrder(line, comment)
	if gluedShape.Match(comment) {
		r.refuse(line, faultf(0, "a row seems to run on from this comment: split the line"))
	} else if resemblesRow(bytes.Trim(comment, `"#`)) {
		r.notef(maxSkipNotes, line, "skipped a comment that looks like a row: %s", quote(comment))
	}
}

// heedOrder checks the order of file and cob, if skipped text lists them as a
// header would: beside the container, or after some other name for it.
func (r *reader) heedOrder(line int, text []byte) {
	words := slices.DeleteFunc(nameShape.FindAll(text, -1), asideShape.Match)
	for _, names := range readings(blanks, bytes.Join(words, []byte{' '})) {
		for i := range len(names) - 2 {
			list, _ := layoutOf(blanks, names[i:i+3])
			if list.named == int(roles) || slices.Min(list.columns[fileRole:]) == 1 && !proseShape.Match(names[i]) {
				if list.isCobFirst() != r.isCobFirst() {
					r.contrary = line
				}
				return
			}
		}
		if all, _ := layoutOf(blanks, names); all.columns[fileRole] >= 0 {
			return // so "cob fid" is one name
		}
	}
}

// takeFooter deals with a line such as "(2 rows)" or "Total 2", in any language.
// It may count all the rows above it, or those since the last header.
func (r *reader) takeFooter(l line) bool {
	match := footerShape.FindSubmatch(l.text)
	if match == nil || !labelShape.Match(l.text) {
		return false
	}
	stated, err := strconv.ParseUint(string(nonDigit.ReplaceAll(match[1], nil)), 10, 64)
	switch rows := r.report.Rows; {
	case rows == 0 && r.line == 0 && (stated != 0 || slices.Max(l.text) > unicode.MaxASCII):
		return false // more likely a title, or text in a wrong encoding
	case err == nil && (stated == rows || stated == rows-r.rowsAbove):
		r.footer = l.number
		r.notef(maxSkipNotes, l.number, "skipped the footer %s", quote(trim(l.text)))
	case len(r.faults) == 0: // or else bad rows are missing from the count
		r.refuse(l.number, faultf(0, "%s is no row, and as a count it disagrees with the %d above it: rows may be lost", quote(trim(l.text)), rows))
	}
	return true
}
