package persist_test

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

var ctx = context.Background()

// A life is a map on a machine, through its stops and starts.
type life struct {
	*machine
	*shard.Map // nil while it is down
	options    shard.Options
}

// A step can be repeated until it succeeds, to the same effect.
type step struct {
	name string
	do   func(*life) error
}

// script takes a map through all that it does to its files.
var script = []step{
	{"create", (*life).open},
	{"add", add(1, 1)},
	{"stripe", batch(1, 6)},
	{"start a sweep", func(l *life) error { return errOf(l.StartSweep(ctx, proto.Sweep{Name: "s", Container: 1})) }},
	{"snapshot", snapshot},
	{"fill a log", batch(2, 70)},
	{"rotate", batch(3, 70)},
	{"let a spare log be made", func(*life) error { time.Sleep(20 * time.Millisecond); return nil }},
	{"kill", (*life).kill},
	{"recover", (*life).open},
	{"drop", func(l *life) error { return errOf(l.Drop(ctx, 2)) }},
	{"snapshot again", snapshot},
	{"add again", add(2, 2)},
	{"stop", (*life).close},
	{"start", (*life).open},
	{"add last", add(3, 3)},
}

func errOf[T any](_ T, err error) error { return err }

func snapshot(l *life) error { return l.Snapshot(ctx) }

func add(container, n uint64) func(*life) error {
	return func(l *life) error { return errOf(l.Add(ctx, container, proto.Fid{Lo: n}, proto.Fid{Hi: n})) }
}

func batch(seed uint64, n int) func(*life) error {
	random := rand.New(rand.NewPCG(seed, seed))
	fid := func() proto.Fid { return proto.Fid{Hi: random.Uint64(), Lo: random.Uint64()} }
	writes := make([]proto.Write, n)
	for i := range writes {
		writes[i].Record = proto.Record{Container: uint64(1 + i%3), File: fid(), Cob: fid()}
	}
	return func(l *life) error { return errOf(l.Batch(ctx, writes)) }
}

func (l *life) open() (err error) {
	l.Map, err = shard.Open(ctx, filepath.Join(l.root, "data"), l.options)
	return err
}

func (l *life) close() error {
	if l.Map == nil {
		return nil
	}
	defer func() { l.Map = nil }()
	return l.Close()
}

// kill lets the map go without its touching a file again.
func (l *life) kill() error {
	hook := l.hook
	l.setHook(func(operation, func() error) error { return syscall.ESRCH })
	defer l.setHook(hook)
	if err := l.close(); !errors.Is(err, proto.ErrStorage) {
		return fmt.Errorf("a dead machine took a clean stop: %v", err) //nolint:errorlint // it may be nil
	}
	return nil
}

func (l *life) stat(name string) uint64 { return sure(l.Stats(ctx))[name] }

func (l *life) awaitSpare(t *testing.T, number int) {
	eventually(t, "a spare log is made", func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		_, data := l.node(l.root + "/data")
		return slices.Contains(slices.Collect(maps.Values(data.names)), fmt.Sprintf("log-%010d", number))
	})
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// contents sums up the records and sweeps of a map.
func contents(m *shard.Map) string {
	sum, n := fnv.New64a(), 0
	for record, err := range m.Iterate(proto.Query{All: true}).All(ctx) {
		sure(sum.Write(sure(record, err).AppendLine(nil)))
		n++
	}
	return fmt.Sprintf("%d records (%x), sweeps %v", n, sum.Sum64(), sure(m.Sweeps(ctx)))
}
