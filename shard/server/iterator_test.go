package server_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard/server"
)

// The Iterator is tested here, where both of its backends are at hand.
func onBothBackends(t *testing.T, test func(*testing.T, proto.Store)) {
	t.Run("embedded", func(t *testing.T) { test(t, startDaemon(t, server.Options{}).Store) })
	t.Run("socket", func(t *testing.T) { test(t, startDaemon(t, server.Options{}).client().Store) })
}

const end = math.MaxUint64

// requireNext takes end for the end.
func requireNext(t *testing.T, it *proto.Iterator, files ...uint64) {
	t.Helper()
	for _, want := range files {
		if record, found, err := it.Next(t.Context()); err != nil || found != (want != end) || found && record.File != fid(want) {
			t.Fatalf("got %v, %t, %v; want file %d", record, found, err, want)
		}
	}
}

func TestNextSeesEveryAcknowledgedWrite(t *testing.T) {
	onBothBackends(t, func(t *testing.T, store proto.Store) {
		ctx := t.Context()
		add := func(n uint64) { sure(store.Add(ctx, 1, fid(n), fid(n))) }
		for _, query := range []proto.Query{{Container: 1, Limit: 1}, {Container: 1, Limit: 3}, {Container: 1}, {All: true, Limit: 3}} {
			sure(store.Drop(ctx, 1))
			for n := range uint64(8) {
				add(10 * (n + 1))
			}
			it := store.Iterate(query)
			requireNext(t, it, 10)
			sure(0, store.Delete(ctx, 1, fid(10))) // the record just returned
			requireNext(t, it, 20)
			sure(0, store.Delete(ctx, 1, fid(30))) // the next one
			requireNext(t, it, 40)
			add(35) // behind
			add(45) // just ahead
			requireNext(t, it, 45, 50)
			add(51)
			requireNext(t, it, 51, 60, 70, 80)
			add(90) // after the last record, which has been handed out
			requireNext(t, it, 90, end, end)
			add(100)
			requireNext(t, it, 100, end)
		}
	})
}

func TestFetchSeesWhatIsAddedBetweenBatches(t *testing.T) {
	onBothBackends(t, func(t *testing.T, store proto.Store) {
		ctx, it := t.Context(), store.Iterate(proto.Query{Container: 1, Limit: 2})
		for _, step := range []struct{ add, want []uint64 }{
			{[]uint64{2, 4, 6, 8}, []uint64{2, 4}}, {[]uint64{3, 5}, []uint64{5, 6}}, {nil, []uint64{8}}, {nil, nil}, {[]uint64{9}, []uint64{9}},
		} {
			for _, n := range step.add {
				sure(store.Add(ctx, 1, fid(n), fid(n)))
			}
			if got := sure(it.Fetch(ctx)); !slices.EqualFunc(got, step.want, func(r proto.Record, n uint64) bool { return r.File == fid(n) }) {
				t.Fatalf("got %v, want files %v", got, step.want)
			}
		}
	})
}

func TestEveryWalkStopsAtTheEdges(t *testing.T) {
	onBothBackends(t, func(t *testing.T, store proto.Store) {
		ctx := t.Context()
		var all []proto.Record
		for _, container := range []uint64{0, 2, math.MaxUint64} {
			for _, file := range []proto.Fid{{}, fid(1), {Hi: 1}, proto.MaxFid()} {
				all = append(all, proto.Record{Container: container, File: file, Cob: file})
				sure(store.Add(ctx, container, file, file))
			}
		}
		for query, want := range map[proto.Query][]proto.Record{
			{Container: 0}: all[:4], {Container: 1}: nil, {Container: math.MaxUint64}: all[8:], {All: true}: all,
			{Container: 2, After: true, Upto: &proto.Fid{Hi: 1}}: all[5:7], {All: true, Container: 1, From: fid(1)}: all[4:],
		} {
			for _, query.Limit = range []int{1, 2, 3, 4, 12} { // exact multiples among them
				var ranged, stepped []proto.Record
				for record, err := range store.Iterate(query).All(ctx) {
					ranged = append(ranged, sure(record, err))
				}
				it := store.Iterate(query)
				for record, found, err := it.Next(ctx); sure(found, err); record, found, err = it.Next(ctx) {
					stepped = append(stepped, record)
				}
				if !slices.Equal(ranged, want) || !slices.Equal(stepped, want) {
					t.Errorf("%+v gave %v and %v", query, ranged, stepped)
				}
			}
		}
	})
}

func TestBatchesShrinkUnderWritesAndGrowBack(t *testing.T) {
	d := startDaemon(t, server.Options{})
	d.fill(5000)
	var loads, loaded int
	it := proto.NewStore(func(ctx context.Context, calls []proto.Call) {
		if sure(0, d.Do(ctx, calls)); !calls[0].Same {
			loads, loaded = loads+1, loaded+len(calls[0].Records)
		}
	}).Iterate(proto.Query{Container: 1, Limit: 1000})
	for n := range uint64(100) {
		requireNext(t, it, n)
		sure(d.Add(t.Context(), 1, fid(0), fid(n)))
	}
	if loaded > 1000+2*100 {
		t.Errorf("100 records under writes loaded %d", loaded)
	}
	loads = 0
	for n := range uint64(4900) {
		requireNext(t, it, 100+n)
	}
	if loads > 20 {
		t.Errorf("4,900 quiet records took %d loads", loads)
	}
}

func TestAScanOutlivesARestart(t *testing.T) {
	d := startDaemon(t, server.Options{})
	d.fill(6)
	it := d.client().Iterate(proto.Query{Container: 1, Limit: 4})
	requireNext(t, it, 0, 1)
	d.stop()
	d.start()
	sure(0, d.Delete(t.Context(), 1, fid(2)))
	requireNext(t, it, 3)

	// An error leaves it where it was, and so does leaving a loop.
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := it.Next(ended); err == nil {
		t.Fatal("Next ignored its context")
	}
	for record, err := range it.All(t.Context()) {
		if sure(record, err).File == fid(4) {
			break
		}
	}
	requireNext(t, it, 5, end)
}
