// Package extsort sorts any number of records in bounded memory, and keeps the
// last one added for each container and file.
//
// Records gather in a chunk. A full chunk is sorted and appended to a scratch
// file in the background, while the next one fills. One pass then merges these
// runs.
package extsort

import (
	"cmp"
	"encoding/binary"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/proto"
)

const (
	chunkRecords = 1 << 18
	recordBytes  = 40
	blockRecords = 4096 // the most that are written or read at once
)

// Compare orders records as the map does: by container, then by file.
func Compare(a, b proto.Record) int {
	if a.Container != b.Container {
		return cmp.Compare(a.Container, b.Container)
	}
	return a.File.Compare(b.File)
}

// A Sorter takes records in any order. It is not safe for concurrent use.
type Sorter struct {
	chunkRecords int
	filling      []proto.Record
	background   errgroup.Group

	// These belong to the background goroutine while there is one.
	spilling []proto.Record
	order    chunkOrder
	file     *scratch.File
	runs     []run
	last     proto.Record // in the file
}

// A run is a sorted stretch of the file, counted in records.
type run struct{ start, end int64 }

// New returns a Sorter, which must be closed.
func New() (*Sorter, error) {
	file, err := scratch.New()
	if err != nil {
		return nil, err
	}
	return &Sorter{chunkRecords: chunkRecords, file: file}, nil
}

// Add takes a record. After an error, the Sorter can only be closed.
func (s *Sorter) Add(record proto.Record) error {
	if s.filling = append(s.filling, record); len(s.filling) < s.chunkRecords {
		return nil
	}
	return s.startSpill()
}

// Merge ends the adding, and returns the records in order. Each call starts afresh.
func (s *Sorter) Merge() (*Merger, error) {
	if err := cmp.Or(s.startSpill(), s.background.Wait()); err != nil {
		return nil, err
	}
	s.filling, s.spilling, s.order = nil, nil, chunkOrder{}
	return newMerger(s.file, s.runs)
}

// Close frees the scratch file, which the Merger also reads.
func (s *Sorter) Close() error {
	return cmp.Or(s.background.Wait(), s.file.Close())
}

func (s *Sorter) startSpill() error {
	if err := s.background.Wait(); err != nil || len(s.filling) == 0 {
		return err
	}
	s.filling, s.spilling = s.spilling[:0], s.filling
	s.background.Go(s.spill)
	return nil
}

func (s *Sorter) spill() error {
	sorted := s.order.of(s.spilling)
	s.extendRuns(s.spilling[sorted[0].index], int64(len(sorted)))
	s.last = s.spilling[sorted[len(sorted)-1].index]

	block := make([]byte, 0, blockRecords*recordBytes)
	for i, key := range sorted {
		if block = appendRecord(block, &s.spilling[key.index]); len(block) == cap(block) || i == len(sorted)-1 {
			if _, err := s.file.Write(block); err != nil {
				return err
			}
			block = block[:0]
		}
	}
	return nil
}

// extendRuns lets a chunk go on with the last run if it can, so that sorted
// input is one run and costs nothing to merge.
func (s *Sorter) extendRuns(first proto.Record, records int64) {
	if len(s.runs) == 0 {
		s.runs = []run{{}}
	} else if end := s.runs[len(s.runs)-1].end; Compare(first, s.last) < 0 {
		s.runs = append(s.runs, run{end, end})
	}
	s.runs[len(s.runs)-1].end += records
}

func appendRecord(dst []byte, r *proto.Record) []byte {
	for _, word := range [...]uint64{r.Container, r.File.Hi, r.File.Lo, r.Cob.Hi, r.Cob.Lo} {
		dst = binary.LittleEndian.AppendUint64(dst, word)
	}
	return dst
}

func decodeRecord(src *[recordBytes]byte) proto.Record {
	order := binary.LittleEndian
	return proto.Record{
		Container: order.Uint64(src[0:]),
		File:      proto.Fid{Hi: order.Uint64(src[8:]), Lo: order.Uint64(src[16:])},
		Cob:       proto.Fid{Hi: order.Uint64(src[24:]), Lo: order.Uint64(src[32:])},
	}
}
