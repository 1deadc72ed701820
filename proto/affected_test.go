package proto_test

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// stripedMap spreads files at random over containers, several pages to each.
func stripedMap(t *testing.T, containers []uint64) (*shard.Map, map[proto.Fid][]proto.Record) {
	m, err := shard.Open(t.Context(), t.TempDir(), shard.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { m.Close() })
	random := rand.New(rand.NewPCG(1, 0))
	files := []proto.Fid{{}, proto.MaxFid()}
	for range 4 * proto.DefaultPageSize {
		files = append(files, proto.Fid{Hi: random.Uint64(), Lo: random.Uint64()})
	}
	var writes []proto.Write
	byFile := map[proto.Fid][]proto.Record{}
	for i, file := range files {
		for _, container := range containers {
			if i < 2 || random.IntN(3) > 0 {
				record := proto.Record{Container: container, File: file, Cob: proto.Fid{Lo: random.Uint64()}}
				writes, byFile[file] = append(writes, proto.Write{Record: record}), append(byFile[file], record)
			}
		}
	}
	if _, err := m.Batch(t.Context(), writes); err != nil {
		t.Fatal(err)
	}
	return m, byFile
}

func TestAffectedMergesContainersByFile(t *testing.T) {
	m, byFile := stripedMap(t, []uint64{0, 3, 4, math.MaxUint64})
	files := slices.SortedFunc(maps.Keys(byFile), proto.Fid.Compare)
	failed := []uint64{math.MaxUint64, 3, 99, 0, 3} // unsorted, one twice, and one empty
	for atLeast := range 5 {
		var got, want [][]proto.Record
		for _, file := range files {
			lost := slices.DeleteFunc(slices.Clone(byFile[file]), func(r proto.Record) bool { return r.Container == 4 })
			if len(lost) >= max(atLeast, 1) {
				want = append(want, lost)
			}
		}
		for lost, err := range m.Affected(t.Context(), failed, atLeast) {
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, slices.Clone(lost))
		}
		if !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("at least %d: the %d files that came are not the %d expected", atLeast, len(got), len(want))
		}
	}
}

func TestAffectedStreamsAndEndsWithItsError(t *testing.T) {
	m, _ := stripedMap(t, []uint64{1, 2})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var files int
	var last error
	for _, last = range m.Affected(ctx, []uint64{1, 2}, 1) {
		files++
		cancel()
	}
	if !errors.Is(last, context.Canceled) || files > 2*proto.DefaultPageSize {
		t.Errorf("got %d files and then %v, want at most a page of each container and then the error", files, last)
	}
}
