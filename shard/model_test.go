package shard_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func TestMapAgreesWithAModel(t *testing.T) {
	derived := func(container uint64, file proto.Fid) proto.Record {
		return proto.Record{Container: container, File: file, Cob: proto.Fid{Hi: 0x43<<56 | container<<40>>8 | file.Hi&math.MaxUint32, Lo: file.Lo}}
	}
	for name, shape := range map[string]func(container, i uint64, bits *rand.PCG) proto.Record{
		"sequential": func(c, i uint64, bits *rand.PCG) proto.Record {
			return derived(c, proto.Fid{Hi: 0x47 << 56, Lo: 8*i + bits.Uint64()%8})
		},
		"hashed": func(c, _ uint64, bits *rand.PCG) proto.Record {
			return derived(c, proto.Fid{Hi: 0x47<<56 | bits.Uint64()>>32, Lo: bits.Uint64()})
		},
		"random": func(c, _ uint64, bits *rand.PCG) proto.Record {
			return proto.Record{Container: c, File: proto.Fid{Hi: bits.Uint64(), Lo: bits.Uint64()}, Cob: proto.Fid{Hi: bits.Uint64(), Lo: bits.Uint64()}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root := t.TempDir()
			rapid.Check(t, func(t *rapid.T) {
				s := &simulation{shape: shape, generations: map[uint64]uint64{}, highest: map[uint64]uint64{}}
				s.dir = sure(os.MkdirTemp(root, ""))
				s.Map = sure(shard.Open(context.Background(), s.dir, shard.Options{}))
				defer func() { _, _ = s.Close(), os.RemoveAll(s.dir) }()
				t.Repeat(map[string]func(*rapid.T){
					"add": s.add, "delete": s.delete, "get": s.get, "batch": s.batch, "another batch": s.batch,
					"page": s.page, "another page": s.page, "upheaval": s.upheaval, "": s.check,
				})
			})
		})
	}
}

// A simulation is a Map beside a sorted slice with the same records.
type simulation struct {
	*shard.Map
	dir   string
	shape func(container, i uint64, bits *rand.PCG) proto.Record

	records     []proto.Record
	changed     []uint64          // the containers that were, since the last check
	generations map[uint64]uint64 // as of the last check
	highest     map[uint64]uint64
	generation  uint64
}

var containerIDs = []uint64{0, 1, 7, math.MaxUint64}

func byKey(a, b proto.Record) int {
	return cmp.Or(cmp.Compare(a.Container, b.Container), a.File.Compare(b.File))
}

const filesInModel = 400

func (s *simulation) record(container, i uint64) proto.Record {
	record := s.shape(container, i, rand.NewPCG(i, 0))
	switch i {
	case 0:
		record.File = proto.Fid{}
	case filesInModel:
		record.File = proto.MaxFid()
	}
	return record
}

func (s *simulation) draw(t *rapid.T) proto.Record {
	return s.record(rapid.SampledFrom(containerIDs).Draw(t, "container"), rapid.Uint64Range(0, filesInModel).Draw(t, "file"))
}

// apply returns 0 for a delete that finds nothing.
func (s *simulation) apply(write proto.Write) (outcome proto.Outcome) {
	switch i, found := slices.BinarySearchFunc(s.records, write.Record, byKey); {
	case write.Delete && !found:
		return 0
	case write.Delete:
		s.records, outcome = slices.Delete(s.records, i, i+1), proto.Deleted
	case !found:
		s.records, outcome = slices.Insert(s.records, i, write.Record), proto.Added
	case s.records[i] == write.Record:
		return proto.Unchanged
	default:
		s.records[i], outcome = write.Record, proto.Replaced
	}
	s.changed = append(s.changed, write.Container)
	return outcome
}

func (s *simulation) add(t *rapid.T) {
	r := s.draw(t)
	r.Cob.Lo += rapid.Uint64Range(0, 1).Draw(t, "other cob")
	if got, want := sure(s.Add(t.Context(), r.Container, r.File, r.Cob)), s.apply(proto.Write{Record: r}); got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func (s *simulation) delete(t *rapid.T) {
	r := s.draw(t)
	if err := s.Delete(t.Context(), r.Container, r.File); (s.apply(proto.Write{Record: r, Delete: true}) == 0) != errors.Is(err, proto.ErrNotFound) {
		t.Fatalf("got %v", err)
	}
}

func (s *simulation) get(t *rapid.T) {
	r := s.draw(t)
	cob, err := s.Get(t.Context(), r.Container, r.File)
	if i, found := slices.BinarySearchFunc(s.records, r, byKey); found && cob != s.records[i].Cob || found == errors.Is(err, proto.ErrNotFound) {
		t.Fatalf("got %v, %v", cob, err)
	}
}

func (s *simulation) batch(t *rapid.T) {
	var writes []proto.Write
	var n [proto.Deleted + 1]uint64
	for range rapid.IntRange(0, 4).Draw(t, "runs") {
		container, first := rapid.SampledFrom(containerIDs).Draw(t, "container"), rapid.Uint64Range(0, filesInModel).Draw(t, "first")
		deletes := rapid.IntRange(0, 2).Draw(t, "kind") == 2
		for i := range rapid.SampledFrom([]uint64{1, 20, 300}).Draw(t, "length") {
			write := proto.Write{Record: s.record(container, (first+i)%(filesInModel+1)), Delete: deletes}
			writes = append(writes, write)
			n[s.apply(write)]++
		}
	}
	want := proto.Tally{Added: n[proto.Added], Replaced: n[proto.Replaced], Unchanged: n[proto.Unchanged], Deleted: n[proto.Deleted], Missing: n[0]}
	if got := sure(s.Batch(t.Context(), writes)); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func (s *simulation) page(t *rapid.T) {
	start := s.draw(t)
	query := proto.Query{
		Container: start.Container, From: start.File, All: rapid.Bool().Draw(t, "all"),
		After: rapid.Bool().Draw(t, "after"), Limit: rapid.IntRange(1, 300).Draw(t, "limit"),
	}
	if !query.All && rapid.Bool().Draw(t, "bounded") {
		query.Upto = new(s.draw(t).File)
	}
	want := slices.DeleteFunc(slices.Clone(s.records), func(r proto.Record) bool {
		order := byKey(r, start)
		return order < 0 || order == 0 && query.After || !query.All && r.Container != start.Container || query.Upto != nil && query.Upto.Less(r.File)
	})
	if len(want) > 0 && rapid.Bool().Draw(t, "exact fit") {
		query.Limit = len(want)
	}
	page := sure(s.Page(t.Context(), query, nil))
	if !slices.Equal(page.Records, want[:min(len(want), query.Limit)]) || page.More != (len(want) > query.Limit) {
		t.Fatalf("got %d records and more=%t, of %d in range", len(page.Records), page.More, len(want))
	}
	for _, unless := range []uint64{page.Generation, page.Generation + 1} {
		query.Unless = &unless
		if again := sure(s.Page(t.Context(), query, nil)); again.Same != (unless == page.Generation) {
			t.Fatalf("at generation %d, unless %d gave same=%t", page.Generation, unless, again.Same)
		}
	}
}

// upheaval is the rarer and slower steps.
func (s *simulation) upheaval(t *rapid.T) {
	ctx := t.Context()
	switch rapid.SampledFrom([]string{"drop", "snapshot", "reopen", "restore"}).Draw(t, "kind") {
	case "drop":
		container, before := s.draw(t).Container, len(s.records)
		s.records = slices.DeleteFunc(s.records, func(r proto.Record) bool { return r.Container == container })
		if got := sure(s.Drop(ctx, container)); got != uint64(before-len(s.records)) {
			t.Fatalf("dropped %d records", got)
		}
	case "snapshot":
		sure(0, s.Snapshot(ctx))
	case "reopen":
		s.Map = sure(shard.Open(ctx, s.dir, sure(shard.Options{}, s.Close())))
	case "restore":
		var backup bytes.Buffer
		sure(0, errors.Join(s.Backup(ctx, &backup), s.Close(), os.RemoveAll(s.dir)))
		sure(shard.Restore(ctx, &backup, s.dir))
		s.Map = sure(shard.Open(ctx, s.dir, shard.Options{}))
		s.changed = append(s.changed, containerIDs...)
	}
}

// check compares all records, and requires of generations what the protocol does.
func (s *simulation) check(t *rapid.T) {
	ctx := t.Context()
	if got := sure(s.Page(ctx, proto.Query{All: true, Limit: proto.MaxPageItems}, nil)); !slices.Equal(got.Records, s.records) {
		t.Fatalf("the map has %d records, and the model %d", len(got.Records), len(s.records))
	}
	sizes := map[uint64]uint64{}
	for _, r := range s.records {
		sizes[r.Container]++
	}
	var listed []proto.Container
	for _, id := range containerIDs {
		n, generation, err := s.Count(ctx, id)
		switch changed := slices.Contains(s.changed, id); {
		case err != nil || n != sizes[id] || (n == 0) != (generation == 0):
			t.Fatalf("container %d counts %d at generation %d: %v", id, n, generation, err)
		case n > 0 && changed && generation <= s.highest[id], n > 0 && !changed && generation != s.generations[id]:
			t.Fatalf("container %d went from generation %d to %d, with changed=%t", id, s.generations[id], generation, changed)
		case n > 0:
			listed = append(listed, proto.Container{ID: id, Records: n, Generation: generation})
		}
		s.generations[id], s.highest[id] = generation, max(generation, s.highest[id])
	}
	if got := sure(s.Containers(ctx)); !slices.Equal(got, listed) {
		t.Fatalf("containers are %v, want %v", got, listed)
	}
	n, generation, err := s.CountAll(ctx)
	if err != nil || n != uint64(len(s.records)) || generation < s.generation || len(s.changed) > 0 && generation == s.generation {
		t.Fatalf("the map counts %d at generation %d, after %d: %v", n, generation, s.generation, err)
	}
	s.generation, s.changed = generation, nil
}
