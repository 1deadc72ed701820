// Package listing reads and writes lists of records as text, CSV, TSV and JSON.
//
// Reading takes a file as people and spreadsheets save it, and works out its
// compression, encoding, separator and columns from the content. One rule
// governs it: a line that might hold a record is either read with certainty or
// reported as a fault. docs/listings.md has the details.
//
// The stages, in order: decode.go makes UTF-8 with LF endings, lines.go cuts it
// up, preamble.go finds where the rows begin, and table.go or json.go reads them.
// What is no row must get past skip.go.
package listing

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"example.com/auxdb/proto"
)

// maxFaults is where reading stops: more would only scroll the first away.
const maxFaults = 10

// A Report tells of a listing that was read without a fault.
type Report struct {
	Rows  uint64
	Notes []string // for people: skipped titles, and what looks suspect
}

// A Fault is something wrong with a listing. Column counts the cells of a table
// or the bytes of a line of JSON, from 1. A place that does not apply is 0.
type Fault struct {
	Line, Column int
	Cause        string
}

func (f *Fault) Error() string {
	switch {
	case f.Line == 0:
		return f.Cause
	case f.Column == 0:
		return fmt.Sprintf("line %d: %s", f.Line, f.Cause)
	}
	return fmt.Sprintf("line %d, column %d: %s", f.Line, f.Column, f.Cause)
}

func faultf(column int, format string, args ...any) *Fault {
	return &Fault{Column: column, Cause: fmt.Sprintf(format, args...)}
}

// Faults is the error for a bad listing: its first faults, in order.
type Faults []*Fault

func (faults Faults) Error() string {
	var lines []string
	for _, fault := range faults {
		lines = append(lines, fault.Error())
	}
	if len(faults) == maxFaults {
		lines = append(lines, fmt.Sprintf("stopped reading after %d faults", maxFaults))
	}
	return strings.Join(lines, "\n")
}

// Read passes each row of a listing to emit, in bounded memory. The error is
// [Faults] if the listing is bad, and otherwise that of source or of emit.
// After any error, the rows that were emitted must not be used.
func Read(source io.Reader, emit func(proto.Record) error) (Report, error) {
	r := &reader{emit: emit, layout: headerless, noted: map[string]int{}}
	if r.text, r.err = decode(source); r.err == nil {
		if isJSON := r.readPreamble(); isJSON {
			r.readJSON()
		} else {
			r.readTable()
		}
	}
	if fault, isFault := errors.AsType[*Fault](explainGzip(r.err)); isFault {
		r.faults = append(r.faults, fault)[:min(len(r.faults)+1, maxFaults)]
	} else if r.err != nil && r.err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
		return Report{}, r.err
	}
	if len(r.faults) > 0 {
		return Report{}, r.faults
	}
	return r.report, nil
}

type reader struct {
	lines
	layout
	emit   func(proto.Record) error
	report Report
	faults Faults

	noted     map[string]int // how often each kind of note was due
	contrary  int            // the line of a comment whose order of file and cob is not the layout's
	footer    int            // the line of one, until a header follows it
	rowsAbove uint64         // before the last header
}

func (r *reader) accept(line int, record proto.Record) {
	if r.footer > 0 {
		r.giveUp(r.footer, faultf(0, "this reads as a count of the rows, but more follow it without a header: delete it"))
	}
	if looksRounded(record.Container) {
		r.notef(1, line, "container %d ends in zeros, as if a spreadsheet had rounded it: check it", record.Container)
	}
	r.report.Rows++
	if err := r.emit(record); err != nil {
		r.stop(err)
	}
}

func (r *reader) refuse(line int, fault *Fault) {
	if r.stopped {
		return
	}
	fault.Line = line
	if r.faults = append(r.faults, fault); len(r.faults) == maxFaults {
		r.stop(io.EOF)
	}
}

// giveUp is for a fault after which the rest cannot be understood.
func (r *reader) giveUp(line int, fault *Fault) {
	r.refuse(line, fault)
	r.stop(io.EOF)
}

// notef gives no more than limit notes of one format.
func (r *reader) notef(limit, line int, format string, args ...any) {
	if r.noted[format]++; r.noted[format] <= limit {
		r.report.Notes = append(r.report.Notes, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
	} else if r.noted[format] == limit+1 && limit > 1 {
		r.notef(1, line, "more lines like those above are skipped from here on")
	}
}

// quote makes a listing's text safe and short enough for a message.
func quote(text []byte) string {
	const maxBytes = 80
	if len(text) > maxBytes {
		return strconv.Quote(string(text[:maxBytes])) + "..."
	}
	return strconv.Quote(string(text))
}
