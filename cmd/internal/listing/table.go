package listing

import (
	"bytes"
	"slices"

	"example.com/auxdb/proto"
)

// maxRowLines bounds a row whose quoted cells hold line breaks.
const maxRowLines = 100

// A table reads the rows of text, CSV and TSV.
type table struct {
	*reader
	layout
	cells      [][]byte // reused for each row
	sawRounded bool
}

func (r *reader) readTable(columns layout) {
	t := &table{reader: r, layout: columns}
	for l, ok := t.next(); ok; l, ok = t.next() {
		switch {
		case l.more:
			t.refuse(l.number, faultf(0, "the line is longer than %d bytes", maxRowBytes-1))
			t.skipRest(l)
		case isFiller(l.text):
		case isComment(l.text):
			t.checkComment(l)
		default:
			t.readRow(l)
		}
	}
}

// checkComment refuses what could as well be a row whose first cell, a note or a
// name, starts with #.
func (t *table) checkComment(l line) {
	if slices.Contains(t.columns[:], 0) {
		return
	}
	if _, fault := t.parse(t.separator, l.text); fault == nil {
		t.refuse(l.number, faultf(1, "this is a comment or a row: delete it, or put its first cell in quotes"))
	}
}

func (t *table) readRow(l line) {
	record, fault := t.parse(t.separator, l.text)
	if fault != nil {
		if t.takeHeader(l) {
			return
		}
		mayBeTitle := t.line == 0 && t.report.Rows == 0 && len(t.faults) == 0 && count(wordsOf(l.text), isSurelyFid) < 2
		if record, fault = t.parseAnotherWay(l, fault); fault != nil {
			if mayBeTitle {
				fault.Cause += titleHint
			}
			t.refuse(l.number, fault)
			return
		}
	}
	if !t.sawRounded && looksRounded(record.Container) {
		t.sawRounded = true
		t.notef(l.number, "container %d ends in zeros, as if a spreadsheet had rounded it: check it", record.Container)
	}
	t.accept(record)
}

// takeHeader deals with a header among the rows, as in files joined by cat.
func (t *table) takeHeader(l line) bool {
	if resemblesRow(l.text) {
		return false
	}
	header, fault := parseHeader(l)
	switch {
	case header.named() < int(roles) || !header.isFirm() && (header.columns != t.columns || header.width != t.width):
		return false
	case fault != nil:
		t.giveUp(l.number, fault)
	case t.line == 0 && header.columns != usualColumns:
		t.giveUp(l.number, faultf(0, "the rows above this header have none, and it gives another order than container, file, cob: move it to the top"))
	default:
		t.layout = header
	}
	return true
}

// parseAnotherWay tries what is too rare to look for in every row.
func (t *table) parseAnotherWay(l line, fault *Fault) (proto.Record, *Fault) {
	s := t.separator
	if t.columns == usualColumns && t.width == int(roles) { // no other column could be taken for one of these
		s = guessSeparator(withoutComment(l.text), s)
	}
	if text := withoutComment(l.text); s != t.separator || len(text) < len(l.text) {
		var record proto.Record
		if record, fault = t.parse(s, l.text); fault != nil && !t.isOpen(s, text) {
			record, fault = t.parse(s, text)
		}
		if fault == nil {
			t.separator = s
			return record, nil
		}
	}
	if t.isOpen(s, l.text) {
		return t.parseLines(s, l, fault)
	}
	return proto.Record{}, fault
}

func (t *table) isOpen(s separator, text []byte) bool {
	var closed bool
	t.cells, closed = s.split(t.cells[:0], text)
	return !closed
}

// parseLines reads on to the end of a quoted cell. Two stray quotes would hide
// the rows between them, so nothing inside may look like one.
func (t *table) parseLines(s separator, first line, unclosed *Fault) (proto.Record, *Fault) {
	text := bytes.Clone(first.text)
	for t.isOpen(s, text) {
		l, ok := t.next()
		if !ok || l.more || l.number-first.number >= maxRowLines || len(text)+len(l.text) >= maxRowBytes {
			t.skipRest(l)
			return proto.Record{}, unclosed
		}
		text = append(append(text, '\n'), l.text...)
	}
	for _, cell := range t.cells {
		if parts := bytes.Split(cell, []byte{'\n'}); len(parts) > 1 && slices.ContainsFunc(parts, resemblesRow) {
			return proto.Record{}, unclosed
		}
	}
	return t.parse(s, text)
}

// parse allocates nothing for a good row.
func (t *table) parse(s separator, text []byte) (record proto.Record, _ *Fault) {
	if t.isOpen(s, text) {
		return record, faultf(len(t.cells), "the quote that opens this cell is not closed")
	}
	if fault := t.checkShift(s); fault != nil {
		return record, fault
	}
	for r, column := range t.columns {
		if column >= len(t.cells) {
			return record, faultf(column+1, "the row ends before its %v", role(r))
		}
		if err := role(r).set(&record, unwrap(t.cells[column])); err != nil {
			return record, &Fault{Column: column + 1, Cause: err.Error()}
		}
	}
	return record, t.checkSurplus()
}

// checkShift refuses a row whose cells may have slid under other names. With
// the usual columns they cannot, since nothing stands before them.
func (t *table) checkShift(s separator) *Fault {
	if t.columns == usualColumns {
		return nil
	}
	cells := len(t.cells)
	for cells > t.width && len(unwrap(t.cells[cells-1])) == 0 {
		cells--
	}
	if cells > t.width || cells < t.width && s == blanks {
		return faultf(min(cells, t.width)+1, "the row has %d cells, but the header on line %d has %d: %s", cells, t.line, t.width, shiftHint(s))
	}
	return nil
}

func shiftHint(s separator) string {
	if s == blanks {
		return "quote cells that are empty or hold blanks, or put # before that line if it is a title"
	}
	return "quote cells that hold the separator"
}

// checkSurplus looks through the cells that no header accounts for.
func (t *table) checkSurplus() *Fault {
	for column := t.width; column < len(t.cells); column++ {
		cell := unwrap(t.cells[column])
		if isSurelyFid(cell) {
			return faultf(column+1, "one fid too many, %s: name every column in a header, or split the line if it is two rows", quote(cell))
		}
		if column == int(roles) && (bytes.EqualFold(cell, []byte("am")) || bytes.EqualFold(cell, []byte("pm"))) {
			if time := slices.Concat(t.cells[column-1], []byte{' '}, cell); timeShape.Match(time) {
				return &Fault{Column: column, Cause: cobRole.set(new(proto.Record), time).Error()}
			}
		}
	}
	return nil
}
