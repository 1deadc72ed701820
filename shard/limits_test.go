package shard_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func requireLimit(t *testing.T, err error, names string) {
	t.Helper()
	if !errors.Is(err, proto.ErrLimit) || !strings.Contains(err.Error(), names) {
		t.Fatalf("got %v, want ErrLimit naming %s", err, names)
	}
}

func TestTheContainerLimit(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	m := open(t, dir, shard.Options{MaxContainers: 2})
	for id := range uint64(10) { // none of these creates a container
		sure(m.Page(ctx, proto.Query{Container: id}, nil))
		sure(m.Drop(ctx, id))
		sure(m.Batch(ctx, []proto.Write{{Record: proto.Record{Container: id}, Delete: true}}))
	}
	sure(m.Batch(ctx, slices.Concat(adds(1, 0, 3), adds(2, 0, 3))))
	requireLimit(t, errOf(m.Add(ctx, 3, fid(0), fid(0))), "2 containers")
	requireLimit(t, errOf(m.StartSweep(ctx, proto.Sweep{Name: "s", Container: 3})), "2 containers")
	requireLimit(t, errOf(m.Batch(ctx, slices.Concat(adds(1, 3, 1), adds(3, 0, 1)))), "2 containers")
	if n := len(allRecords(t, m)); n != 6 {
		t.Fatalf("refused writes left %d records", n)
	}
	// A drop makes room for the call right behind it.
	sure(0, m.Do(ctx, []proto.Call{
		{Request: proto.Request{Verb: proto.VerbDrop, Query: proto.Query{Container: 2}}},
		{Request: proto.Request{Verb: proto.VerbAdd, Query: proto.Query{Container: 3}}},
	}))
	sure(0, m.Close())

	m = open(t, dir, shard.Options{MaxContainers: 1}) // what is stored opens, and can be written
	if sure(m.Add(ctx, 3, fid(1), fid(1))); len(allRecords(t, m)) != 5 {
		t.Fatal("a lower limit cost records")
	}
}

func TestTheMemoryLimit(t *testing.T) {
	const limit = 200 << 10
	ctx, dir := t.Context(), t.TempDir()
	m := open(t, dir, shard.Options{MaxMemoryBytes: limit})
	var err error
	stored := 0
	for ; err == nil && stored < limit; stored += 500 {
		_, err = m.Batch(ctx, adds(1, stored, 500))
	}
	requireLimit(t, err, "204800 bytes")
	stored -= 500
	requireFull := func() {
		t.Helper()
		if stats := sure(m.Stats(ctx)); stats["records"] != uint64(stored) || stats["memory_bytes"] > limit*11/10 || stats["memory_bytes"] < limit*8/10 {
			t.Fatalf("%d records of %d take %d bytes", stats["records"], stored, stats["memory_bytes"])
		}
	}
	requireFull()
	for range 2 { // from the log, then from a snapshot
		sure(0, m.Close())
		m = open(t, dir, shard.Options{MaxMemoryBytes: limit})
		requireFull()
		sure(0, m.Snapshot(ctx))
	}
	deletes := adds(1, 0, stored/2)
	for i := range deletes {
		deletes[i].Delete = true
	}
	sure(m.Batch(ctx, deletes))
	sure(m.Add(ctx, 1, fid(0), fid(0)))
}

func TestSizeLimitsOfCalls(t *testing.T) {
	ctx, m := t.Context(), open(t, t.TempDir(), shard.Options{})
	sure(m.Batch(ctx, adds(1, 0, proto.MaxBatchWrites)))
	requireLimit(t, errOf(m.Batch(ctx, adds(2, 0, proto.MaxBatchWrites+1))), "65536")
	requireLimit(t, errOf(m.Page(ctx, proto.Query{Limit: proto.MaxPageItems + 1}, nil)), "65536")
	requireLimit(t, errOf(m.Page(ctx, proto.Query{Limit: -1}, nil)), "65536")
	if page := sure(m.Page(ctx, proto.Query{All: true, Limit: proto.MaxPageItems}, nil)); len(page.Records) != proto.MaxPageItems || page.More {
		t.Errorf("got %d records, more=%t", len(page.Records), page.More)
	}
}

func TestAFilePutInFromIsRefused(t *testing.T) {
	m := open(t, t.TempDir(), shard.Options{})
	for _, verb := range []proto.Verb{proto.VerbAdd, proto.VerbDel, proto.VerbGet} {
		calls := []proto.Call{{Request: proto.Request{Verb: verb, Query: proto.Query{From: fid(1)}}}}
		if err := m.Do(t.Context(), calls); !errors.Is(err, proto.ErrSyntax) {
			t.Errorf("%v gave %v", verb, err)
		}
	}
	if records := allRecords(t, m); len(records) > 0 {
		t.Errorf("the map holds %v", records)
	}
}
