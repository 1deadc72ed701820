package sweep

import (
	"math"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A set of files is a table in which each file is its own cob, which packs to
// nothing. It is copied in constant time.
type set struct{ table.Table }

func (s *set) add(file proto.Fid) (added bool) { return s.Put(file, file) == proto.Added }

func (s *set) has(file proto.Fid) bool {
	_, found := s.Get(file)
	return found
}

func (s *set) files(limit int) []proto.Fid {
	return filesOf(s.AppendRange(nil, 0, proto.Fid{}, proto.MaxFid(), limit))
}

func (s *set) all() []proto.Fid { return s.files(math.MaxInt) }

func filesOf(records []proto.Record) []proto.Fid {
	files := make([]proto.Fid, len(records))
	for i := range records {
		files[i] = records[i].File
	}
	return files
}

// without removes from records those whose files are in others. Both are sorted.
func without(records, others []proto.Record) []proto.Record {
	if len(others) == 0 {
		return records
	}
	kept := records[:0]
	for i := range records {
		for len(others) > 0 && others[0].File.Less(records[i].File) {
			others = others[1:]
		}
		if len(others) == 0 || others[0].File != records[i].File {
			kept = append(kept, records[i])
		}
	}
	return kept
}

func later(a, b proto.Fid) proto.Fid {
	if a.Less(b) {
		return b
	}
	return a
}
