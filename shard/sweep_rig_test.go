package shard_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// A sweepRig is a map that can be reopened and restored, and is used either
// directly or through a socket.
type sweepRig struct {
	proto.Store
	t      *testing.T
	dir    string
	served bool
	m      *shard.Map
	close  func()
}

func newSweepRig(t *testing.T, served bool) *sweepRig {
	r := &sweepRig{t: t, dir: t.TempDir(), served: served}
	r.open()
	t.Cleanup(func() { r.close() })
	return r
}

// sweepBothWays runs a test on an embedded map, and on one behind a socket.
func sweepBothWays(t *testing.T, test func(*testing.T, *sweepRig)) {
	t.Run("embedded", func(t *testing.T) { test(t, newSweepRig(t, false)) })
	t.Run("served", func(t *testing.T) { test(t, newSweepRig(t, true)) })
}

func (r *sweepRig) must(err error) {
	r.t.Helper()
	r.expect(err, nil)
}

func (r *sweepRig) expect(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("got error %v, want %v", err, want)
	}
}

func (r *sweepRig) open() {
	r.close = func() {}
	m, err := shard.Open(r.t.Context(), r.dir, shard.Options{})
	r.must(err)
	r.m, r.Store = m, m.Store
	hangUp := func() {}
	if r.served {
		hangUp = r.serve()
	}
	r.close = func() {
		hangUp()
		r.must(m.Close())
	}
}

func (r *sweepRig) serve() (hangUp func()) {
	dir, err := os.MkdirTemp("", "sweep") // t.TempDir can be too long for a socket
	r.must(err)
	socket := server.Socket{Path: filepath.Join(dir, "sock")}
	listener, err := socket.Listen()
	r.must(err)
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- server.New(r.m, server.Options{}).Serve(ctx, listener) }()
	c, err := client.Dial(ctx, socket.Path, client.Options{})
	r.must(err)
	r.Store = c.Store
	return func() {
		c.Close()
		stop()
		r.must(errors.Join(<-served, os.RemoveAll(dir)))
	}
}

func (r *sweepRig) reopen() {
	r.close()
	r.open()
}

// restore goes on with a map that is made of a backup of this one.
func (r *sweepRig) restore(format int) {
	var backup bytes.Buffer
	r.must(r.m.BackupInFormat(r.t.Context(), &backup, format))
	r.close()
	r.close = func() {}
	r.must(os.RemoveAll(r.dir))
	_, err := shard.Restore(r.t.Context(), &backup, r.dir)
	r.must(err)
	r.open()
}

func (r *sweepRig) batch(writes []proto.Write) {
	r.t.Helper()
	_, err := r.Batch(r.t.Context(), writes)
	r.must(err)
}

func (r *sweepRig) start(name string, container uint64) {
	r.t.Helper()
	_, err := r.StartSweep(r.t.Context(), proto.Sweep{Name: name, Container: container})
	r.must(err)
}

// sweepAdds returns writes that add the files first to first+n-1 to container 5.
func sweepAdds(first uint64, n int) []proto.Write {
	writes := make([]proto.Write, n)
	for i := range writes {
		file := first + uint64(i)
		writes[i].Record = proto.Record{Container: 5, File: proto.Fid{Lo: file}, Cob: proto.Fid{Hi: 5, Lo: file}}
	}
	return writes
}

// kill goes on with the files as they are while the map is open, which is what a
// killed process leaves.
func (r *sweepRig) kill() {
	dir := r.t.TempDir()
	for tries := 0; os.CopyFS(dir, os.DirFS(r.dir)) != nil; tries++ { // a spare log may be getting its name
		if dir = r.t.TempDir(); tries == 100 {
			r.t.Fatal("cannot copy the directory")
		}
	}
	r.close()
	r.dir = dir
	r.open()
}
