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
	cells        [][]byte // reused for each row
	most, fewest tally    // among the rows under this header
}

func (r *reader) readTable() {
	t := &table{reader: r}
	for l, ok := t.next(); ok; l, ok = t.next() {
		if l.more {
			t.refuse(l.number, faultf(0, "the line is longer than %d bytes", maxRowBytes-1))
			t.skipRest(l)
		} else if !t.skip(l) {
			t.readRow(l)
		}
	}
}

func (t *table) readRow(l line) {
	record, fault := t.parseLine(l)
	if fault != nil {
		if t.takeHeader(l) || !t.isOpen(l.text) && t.takeFooter(l) {
			return
		}
		mayBeTitle := t.line == 0 && t.report.Rows == 0 && len(t.faults) == 0 && count(wordsOf(l.text), isSurelyFid) < 2
		t.separator = t.separatorOf(l.text)
		if record, fault = t.parseLine(l); fault != nil && t.isOpen(l.text) {
			record, fault = t.parseLines(l, fault)
		}
		if fault != nil && mayBeTitle {
			fault.Cause += titleHint
		}
	}
	if fault == nil && max(len(t.cells), t.width) > int(roles) {
		fault = t.checkSpare(l.number)
	}
	switch {
	case fault != nil:
		t.refuse(l.number, fault)
	case t.contrary > t.line:
		order := map[bool]string{false: "cob before the file", true: "file before the cob"}[t.isCobFirst()]
		t.giveUp(t.contrary, faultf(0, "this comment names the %s, unlike the columns in force below it: make it a header, or delete it", order))
	default:
		t.accept(l.number, record)
	}
}

// takeHeader deals with a header among the rows, as in files joined by cat.
func (t *table) takeHeader(l line) bool {
	if resemblesRow(l.text) {
		return false
	}
	header, fault := parseHeader(l)
	switch {
	case header.named < int(roles) || !header.isFirm() && (header.columns != t.columns || header.width != t.width):
		return false
	case fault != nil:
		t.giveUp(l.number, fault)
	case t.line == 0 && header.columns != usualColumns:
		t.giveUp(l.number, faultf(0, "the rows above this header have none, and it gives another order than container, file, cob: move it to the top"))
	default:
		t.layout, t.most, t.fewest, t.footer, t.rowsAbove = header, tally{}, tally{}, 0, t.report.Rows
	}
	return true
}

// parseLine takes a # for the start of a comment only if a whole row precedes it.
func (t *table) parseLine(l line) (proto.Record, *Fault) {
	if row := withoutComment(l.text); len(row) < len(l.text) {
		if record, fault := t.parse(row); fault == nil {
			t.skipComment(l.number, trim(l.text[len(row):]))
			return record, nil
		}
	}
	return t.parse(l.text)
}

func (t *table) isOpen(text []byte) bool {
	var closed bool
	t.cells, closed = t.separator.split(t.cells[:0], text)
	return !closed
}

// parseLines reads on to the end of a quoted cell. Two stray quotes would hide
// the rows between them, so nothing inside may look like one.
func (t *table) parseLines(first line, unclosed *Fault) (proto.Record, *Fault) {
	text := bytes.Clone(first.text)
	for t.isOpen(text) {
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
	return t.parse(text)
}

// parse allocates nothing for a good row.
func (t *table) parse(text []byte) (record proto.Record, _ *Fault) {
	if t.isOpen(text) {
		return record, faultf(len(t.cells), "the quote that opens this cell is not closed")
	}
	cells := len(t.cells)
	for cells > t.width && len(unwrap(t.cells[cells-1])) == 0 {
		cells--
	}
	if t.columns != usualColumns && (cells > t.width || cells < t.width && t.separator == blanks) {
		return record, t.slid(cells) // in the usual columns, only a spare fid can pass for an id
	}
	for r, column := range t.columns {
		if column >= len(t.cells) {
			return record, faultf(column+1, "the row ends before its %v", role(r))
		}
		if err := role(r).set(&record, unwrap(t.cells[column])); err != nil {
			return record, &Fault{Column: column + 1, Cause: err.Error()}
		}
	}
	return record, nil
}
