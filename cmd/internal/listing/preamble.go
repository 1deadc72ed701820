package listing

import (
	"bytes"
	"slices"
)

// maxPreambleLines bounds the titles, which wait to see what follows them.
const maxPreambleLines = 32

const titleHint = "; if this is a title, put # before it"

// A preamble is what stands before the first row.
type preamble struct {
	texts   []line // neither comments nor filler: titles, a header, or bad rows
	header  layout // the last that was among them, if its line is not 0
	swapped int    // the line of a comment that names the cob before the file
	first   *line  // the row or JSON that ended it, if one did
}

// readPreamble reads the titles and the header, and leaves the rest unread.
func (r *reader) readPreamble() (_ layout, isJSON bool) {
	p := r.gatherPreamble()
	if p.first != nil {
		r.unread(*p.first)
		isJSON = startsJSON(p.first.text)
	}
	if p.header.line > 0 && !isJSON {
		at := slices.IndexFunc(p.texts, func(l line) bool { return l.number == p.header.line })
		for _, title := range p.texts[:at] {
			r.skipTitle(title)
		}
		r.unread(p.texts[at+1:]...)
		return p.header, false
	}
	if r.err == nil || r.whole() { // or else the header may be in the part that cannot be read
		r.judgeWithoutHeader(p, isJSON)
	}
	if p.swapped > 0 && p.first != nil && !isJSON {
		r.giveUp(p.swapped, faultf(0, "this comment names the cob before the file: remove the # to make it the header, or delete it"))
	}
	return headerless(), isJSON
}

func (r *reader) gatherPreamble() (p preamble) {
	for len(p.texts) < maxPreambleLines {
		l, ok := r.next()
		switch {
		case !ok:
			return p
		case !l.more && isFiller(l.text):
		case !l.more && isComment(l.text) && (p.header.line == 0 || !resemblesRow(l.text)):
			if namesCobFirst(l) {
				p.swapped = l.number
			}
		case l.more || startsJSON(l.text) || resemblesRow(l.text):
			p.first = new(l.clone())
			return p
		default:
			p.texts = append(p.texts, l.clone())
			if header, fault := parseHeader(l); fault == nil {
				if p.header = header; header.isFirm() {
					return p
				}
			}
		}
	}
	return p
}

// namesCobFirst spots a commented-out header that the usual order would belie.
// Any other order fails by itself, on a fid where the container should be.
func namesCobFirst(comment line) bool {
	comment.text = bytes.TrimLeft(trim(comment.text), "#")
	if label := bytes.LastIndexByte(comment.text, ':'); label >= 0 { // as in "# columns: ..."
		comment.text = comment.text[label+1:]
	}
	header, fault := parseHeader(comment)
	isList := header.isFirm() || slices.Max(header.columns[:]) < int(roles)
	return fault == nil && isList && header.columns[cobRole] < header.columns[fileRole]
}

// judgeWithoutHeader lets a line pass as a title only if it can be neither a
// bad row nor a header with unknown names.
func (r *reader) judgeWithoutHeader(p preamble, isJSON bool) {
	for i, l := range p.texts {
		header, fault := parseHeader(l)
		isRowShaped := !isJSON && (p.first == nil || sameWidth(l.text, p.first.text))
		isHeaderShaped := header.named() >= 2 && (isRowShaped || header.named() == header.width) ||
			header.columns[fileRole] >= 0 && header.columns[cobRole] >= 0
		switch {
		case hintsAtRow(l.text):
			r.unread(p.texts[i:]...)
			return
		case fault != nil && isHeaderShaped && !isJSON:
			fault.Cause += titleHint
			r.giveUp(l.number, fault)
		case isRowShaped:
			r.refuse(l.number, faultf(1, "%s is neither a row nor a header that names container, file and cob"+titleHint, quote(l.text)))
		default:
			r.skipTitle(l)
		}
	}
}

// sameWidth reports whether text has the cells of a row like this one.
func sameWidth(text, row []byte) bool {
	s := guessSeparator(row, blanks)
	if s == blanks && bytes.Count(text, []byte{'\t'}) >= 2 {
		s = '\t'
	}
	filled := countFilled(s.cells(text))
	return filled == int(roles) || filled > int(roles) && (s != blanks || filled == len(s.cells(row)))
}

func (r *reader) skipTitle(title line) {
	r.notef(title.number, "skipped the title %s", quote(trim(title.text)))
}
