package dataset

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/auxdb/proto"
)

func TestNumbersKnowsItsOwnRecordsAndNoOthers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		set := Set{Shape: Shape(rapid.IntRange(0, 2).Draw(t, "shape")), Seed: rapid.Uint64().Draw(t, "seed")}
		file := rapid.Uint64Max(maxFiles-1).Draw(t, "file")
		record := set.Record(rapid.Uint64().Draw(t, "container"), file)
		if got := set.Numbers(nil, []proto.Record{record}); !slices.Equal(got, []uint64{file}) {
			t.Fatalf("file %d came back as %d", file, got)
		}
		right := record
		words := []*uint64{&record.File.Hi, &record.File.Lo, &record.Cob.Hi, &record.Cob.Lo}
		*words[rapid.IntRange(0, 3).Draw(t, "word")] ^= 1 << rapid.IntRange(0, 63).Draw(t, "bit")
		if len(set.Numbers(nil, []proto.Record{right, record, right})) != 1 {
			t.Fatalf("accepted %v, which has a bit flipped", record)
		}
	})
}

// The memory figures mean nothing if the data is more regular than it claims.
func TestShapesVaryInTheStatedBits(t *testing.T) {
	const all = ^uint64(0)
	type bits struct{ fileHi, fileLo, cobHi, cobLo uint64 } // the cob's are XOR the file's
	for shape, want := range map[Shape]bits{
		Sequential: {0, 1<<13 - 1, 0, 0},
		Hashed:     {1<<32 - 1, all, 0, 0},
		Random:     {all, all, all, all},
	} {
		set := Set{Shape: shape}
		var varied bits
		first := set.Record(5, 0)
		for file := range uint64(1024) {
			r := set.Record(5, file)
			varied.fileHi |= r.File.Hi ^ first.File.Hi
			varied.fileLo |= r.File.Lo ^ first.File.Lo
			varied.cobHi |= r.Cob.Hi ^ r.File.Hi ^ first.Cob.Hi ^ first.File.Hi
			varied.cobLo |= r.Cob.Lo ^ r.File.Lo ^ first.Cob.Lo ^ first.File.Lo
		}
		if varied != want {
			t.Errorf("%v varies in %x, want %x", shape, varied, want)
		}
		if shape != Random && (first.File.Hi>>32 != 0x47000000 || first.Cob.Hi>>32 != 0x43000005) {
			t.Errorf("%v begins with %v", shape, first)
		}
	}
}

func TestFilesCountsWhatNthGives(t *testing.T) {
	set := Set{First: 7, Containers: 3}
	counts, seen := map[uint64]uint64{}, map[proto.Record]bool{}
	for n := range uint64(20) {
		for container := uint64(7); container < 10; container++ {
			if got := set.Files(container, n); got != counts[container] {
				t.Fatalf("container %d has %d of the first %d, not %d", container, counts[container], n, got)
			}
		}
		record := set.Nth(n)
		if seen[record] || !set.Has(record.Container) {
			t.Fatalf("record %d is %v", n, record)
		}
		counts[record.Container]++
		seen[record] = true
	}
	if set.Has(6) || set.Has(10) {
		t.Error("the set claims its neighbours")
	}
}
