package listing

import (
	"bytes"
	"slices"
)

// maxPreambleLines bounds the titles, which wait to see what follows them.
const maxPreambleLines = 32

const titleHint = "; if this is a title, put # before it"

// readPreamble reads the titles and the header, and leaves the rest unread.
func (r *reader) readPreamble() (isJSON bool) {
	texts, first := r.gatherPreamble()
	if first != nil {
		r.unread(*first)
		isJSON = startsJSON(first.text)
	}
	if at := slices.IndexFunc(texts, func(l line) bool { return l.number == r.line }); at >= 0 && !isJSON {
		for _, title := range texts[:at] {
			r.skipTitle(title)
		}
		r.unread(texts[at+1:]...)
	} else if r.err == nil || r.whole() { // or else the header may be in the part that cannot be read
		r.judgeWithoutHeader(texts, first, isJSON)
	}
	return isJSON
}

// gatherPreamble returns the titles, headers and bad rows, and the row or JSON
// that ended them, if one did. The last header among them sets the layout.
func (r *reader) gatherPreamble() (texts []line, first *line) {
	for len(texts) < maxPreambleLines && (r.line == 0 || !r.isFirm()) {
		l, ok := r.next()
		switch {
		case !ok:
			return texts, nil
		case !l.more && r.skip(l):
		case l.more || startsJSON(l.text) || resemblesRow(l.text):
			return texts, new(l.clone())
		default:
			texts = append(texts, l.clone())
			if header, fault := parseHeader(l); fault == nil {
				r.layout = header
			}
		}
	}
	return texts, nil
}

// judgeWithoutHeader lets a line pass as a title only if it can be neither a
// bad row nor a header with unknown names.
func (r *reader) judgeWithoutHeader(texts []line, first *line, isJSON bool) {
	for i, l := range texts {
		header, fault := parseHeader(l)
		isRowShaped := !isJSON && (first == nil || sameWidth(l.text, first.text))
		isHeaderShaped := header.named >= 2 && (isRowShaped || header.named == header.width) ||
			header.columns[fileRole] >= 0 && header.columns[cobRole] >= 0 || isRowShaped && header.columns[cobRole] >= 0
		switch {
		case hintsAtRow(l.text) || first == nil && footerShape.Match(l.text):
			r.unread(texts[i:]...)
			return
		case fault != nil && isHeaderShaped && !isJSON:
			r.giveUp(l.number, fault) // with no titleHint: a comment would hide the order that it gives
		case isRowShaped:
			r.refuse(l.number, faultf(1, "%s is neither a row nor a header that names container, file and cob"+titleHint, quote(l.text)))
		default:
			r.skipTitle(l)
		}
	}
}

// sameWidth reports whether text has the cells of a row like this one.
func sameWidth(text, row []byte) bool {
	s := headerless.separatorOf(row)
	if s == blanks && bytes.Count(text, []byte{'\t'}) >= 2 {
		s = '\t'
	}
	filled := count(s.cells(text), isFilled)
	return filled == int(roles) || filled > int(roles) && (s != blanks || filled == len(s.cells(row)))
}

func (r *reader) skipTitle(title line) {
	r.heedOrder(title.number, title.text)
	r.notef(maxPreambleLines, title.number, "skipped the title %s", quote(trim(title.text)))
}
