package listing

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/auxdb/proto"
)

// A Format is a way to write a listing, all of which Read understands.
type Format struct {
	Header string // with its newline, if there is one

	name   string
	around [roles + 1]string // the text before, between and after the three values
}

// The formats for spreadsheets put fids in angle brackets, so that none is taken
// for a time. JSON has containers as strings, which no reader rounds.
var formats = []Format{
	{name: "text", around: [...]string{"", " ", " ", "\n"}},
	{name: "csv", Header: "container,file,cob\n", around: [...]string{"", ",<", ">,<", ">\n"}},
	{name: "tsv", Header: "container\tfile\tcob\n", around: [...]string{"", "\t<", ">\t<", ">\n"}},
	{name: "jsonl", around: [...]string{`{"container":"`, `","file":"`, `","cob":"`, "\"}\n"}},
}

// ParseFormat returns the format of a name.
func ParseFormat(name string) (*Format, error) {
	for i := range formats {
		if strings.EqualFold(name, formats[i].name) {
			return &formats[i], nil
		}
	}
	return nil, fmt.Errorf("unknown format %q: expected text, csv, tsv or jsonl", name)
}

// AppendRow appends a record's line.
func (f *Format) AppendRow(dst []byte, record proto.Record) []byte {
	dst = strconv.AppendUint(append(dst, f.around[0]...), record.Container, 10)
	dst, _ = record.File.AppendText(append(dst, f.around[1]...))
	dst, _ = record.Cob.AppendText(append(dst, f.around[2]...))
	return append(dst, f.around[3]...)
}

// Endangers reports whether the format is one that spreadsheets open, and the
// container one that they would turn into scientific notation.
func (f *Format) Endangers(container uint64) bool { return f.Header != "" && container >= 1e11 }
