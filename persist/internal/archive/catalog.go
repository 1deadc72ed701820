// Package archive keeps a second copy of a map's files, on another disk.
//
// An archive is laid out like a data directory, and its files are byte for byte
// those of the map. But it keeps several snapshots and a long run of logs, and a
// catalog says which of them count, and up to which byte. Files are synced before
// the catalog names them, and removed after it has ceased to. So a power cut can
// spoil only what does not count, and nothing that counts can pass for torn.
//
// The package moves bytes and decides what to keep. A [Source] reads the formats.
package archive

import (
	"encoding/binary"
	"slices"

	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// A Catalog is what an archive holds. The zero Catalog is an unused directory.
type Catalog struct {
	Map    uint64      // its identity
	Newest lineage.Run // the last write that was ever archived
	Spans  []Span      // oldest first
}

// A Span is a snapshot, which has the number of Start's log, and the logs after it.
type Span struct{ Start, End Mark }

// A Mark is a place in the logs, and what the map was there.
type Mark struct {
	layout.Position
	Maker uint64      // the run that made the log; 0 at its start
	Run   lineage.Run // of the last write before it
	Time  int64       // of that write
}

// GoesOnInto reports whether no write is missing between two spans.
func (s Span) GoesOnInto(next Span) bool { return s.End.Run == next.Start.Run }

// joins reports whether the logs of s also lead on into those of next, so that
// the snapshot between them is not needed.
func (s Span) joins(next Span) bool {
	return s.End.Position == next.Start.Position && s.GoesOnInto(next)
}

// End returns how far the archive goes, or the zero Mark if it holds nothing.
func (c Catalog) End() Mark {
	if len(c.Spans) == 0 {
		return Mark{}
	}
	return c.Spans[len(c.Spans)-1].End
}

// IsCutBack reports whether damage has cost the archive its newest writes, and the
// map has not yet made up for them. Its last span is then not the latest state.
func (c Catalog) IsCutBack() bool { return len(c.Spans) > 0 && c.End().Run.Last < c.Newest.Last }

// Encode returns the catalog's file.
func (c Catalog) Encode() []byte {
	spans, _ := binary.Append(nil, binary.LittleEndian, c.Spans) // which fails only for other types
	file := frame.Header{Magic: frame.CatalogMagic, Map: c.Map}.Frame().AppendTo(nil, 0, 0)
	return frame.Frame{Kind: frame.KindCatalog, A: c.Newest.ID, B: c.Newest.Last, Body: spans}.AppendTo(file, 0, int64(len(file)))
}

// Decode reads the frame that follows the header.
func Decode(identity uint64, f frame.Frame) (c Catalog, ok bool) {
	c = Catalog{identity, lineage.Run{ID: f.A, Last: f.B}, make([]Span, len(f.Body)/binary.Size(Span{}))}
	n, err := binary.Decode(f.Body, binary.LittleEndian, c.Spans)
	return c, f.Kind == frame.KindCatalog && err == nil && n == len(f.Body)
}

func (c Catalog) hasSnapshot(number uint64) bool {
	return slices.ContainsFunc(c.Spans, func(s Span) bool { return s.Start.Log == number })
}

func (c Catalog) hasLog(number uint64) bool {
	return slices.ContainsFunc(c.Spans, func(s Span) bool {
		return s.Start.Log <= number && layout.Position{Log: number}.Before(s.End.Position)
	})
}
