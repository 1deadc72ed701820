package extsort

import (
	"errors"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/auxdb/proto"
)

type fataler interface{ Fatal(...any) }

func must(t fataler, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func sorterOf(t fataler, chunk int, records []proto.Record) *Sorter {
	s, err := New()
	must(t, err)
	s.chunkRecords = chunk
	for _, record := range records {
		must(t, s.Add(record))
	}
	return s
}

func drain(m *Merger) (all []proto.Record, err error) {
	for {
		record, err := m.Next()
		if errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return nil, err
		}
		all = append(all, record)
	}
}

func ascending(n int) []proto.Record {
	records := make([]proto.Record, n)
	for i := range records {
		records[i] = proto.Record{File: proto.Fid{Lo: uint64(i)}, Cob: proto.Fid{Hi: uint64(i)}}
	}
	return records
}

func TestAgreesWithApplyingTheRecordsInTurn(t *testing.T) {
	word := rapid.SampledFrom([]uint64{0, 1, 1 << 63, math.MaxUint64})
	record := rapid.Custom(func(t *rapid.T) proto.Record {
		draw := func() uint64 { return word.Draw(t, "word") }
		return proto.Record{Container: draw(), File: proto.Fid{Hi: draw(), Lo: draw()}, Cob: proto.Fid{Lo: draw()}}
	})
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(0, 400).Draw(t, "size")
		records := rapid.SliceOfN(record, size, size).Draw(t, "records")
		if rapid.Bool().Draw(t, "sorted") {
			slices.SortStableFunc(records, Compare)
		}
		model := map[proto.Record]proto.Record{}
		var repeats, conflicts uint64
		for _, record := range records {
			key := proto.Record{Container: record.Container, File: record.File}
			if earlier, seen := model[key]; seen && earlier == record {
				repeats++
			} else if seen {
				conflicts++
			}
			model[key] = record
		}

		s := sorterOf(t, rapid.IntRange(1, 300).Draw(t, "chunk"), records)
		defer s.Close()
		m, err := s.Merge()
		must(t, err)
		got, err := drain(m)
		must(t, err)
		if want := slices.SortedFunc(maps.Values(model), Compare); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
		if m.Repeats != repeats || m.Conflicts != conflicts {
			t.Fatalf("%d repeats and %d conflicts, want %d and %d", m.Repeats, m.Conflicts, repeats, conflicts)
		}
	})
}

func TestRunsLongerThanABlock(t *testing.T) {
	want := ascending(5*blockRecords + 1)
	descending := slices.Clone(want)
	slices.Reverse(descending)
	for runs, records := range map[int][]proto.Record{1: want, 3: descending} {
		s := sorterOf(t, 2*blockRecords, records)
		defer s.Close()
		m, err := s.Merge()
		must(t, err)
		if got, err := drain(m); err != nil || !slices.Equal(got, want) || len(s.runs) != runs {
			t.Errorf("%d records in %d runs, error %v; want %d in %d", len(got), len(s.runs), err, len(want), runs)
		}
	}
}

func TestLeavesNoFileBehind(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s := sorterOf(t, 2, ascending(10))
	defer s.Close()
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("found %v, error %v", entries, err)
	}
}

func TestAFailedSpillIsReported(t *testing.T) {
	s := sorterOf(t, 4, nil)
	must(t, s.file.Close())
	for _, record := range ascending(4) {
		must(t, s.Add(record)) // the last starts the spill
	}
	if _, err := s.Merge(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestAShortFileIsNotTheEndOfTheRecords(t *testing.T) {
	s := sorterOf(t, blockRecords, ascending(2*blockRecords))
	defer s.Close()
	must(t, s.background.Wait())
	s.runs[0].end++
	m, err := s.Merge()
	must(t, err)
	if _, err := drain(m); err == nil {
		t.Error("no error")
	}
}
