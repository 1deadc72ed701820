package server_test

import (
	"bytes"
	"errors"
	"sync"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard/server"
)

func TestErrorsAreTheSameOnBothBackends(t *testing.T) {
	onBothBackends(t, func(t *testing.T, store proto.Store) {
		ctx := t.Context()
		sure(store.StartSweep(ctx, proto.Sweep{Name: "s"}))
		for want, err := range map[proto.Code]error{
			proto.ErrNotFound: store.Delete(ctx, 1, fid(1)),
			proto.ErrLimit:    errOf(store.NextSweep(ctx, "s", proto.MaxPageItems+1)),
			proto.ErrSyntax:   store.StopSweep(ctx, "s\nDROP 1"),
			proto.ErrExists:   errOf(store.StartSweep(ctx, proto.Sweep{Name: "s", Container: 1})),
			proto.ErrStale:    store.AckSweep(ctx, "s", 1),
		} {
			if !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	})
}

func TestConcurrentCallersGetTheirOwnReplies(t *testing.T) {
	ctx, c := t.Context(), startDaemon(t, server.Options{}).client()
	var callers sync.WaitGroup
	for container := range uint64(50) {
		callers.Go(func() {
			for n := range uint64(20) {
				cob := proto.Fid{Hi: container, Lo: n}
				sure(c.Add(ctx, container, fid(n), cob))
				page := sure(c.Page(ctx, proto.Query{Container: container}, nil))
				if got := sure(c.Get(ctx, container, fid(n))); got != cob || len(page.Records) != int(n+1) || page.Records[n].Cob != cob {
					t.Errorf("caller %d got %v and %v", container, got, page.Records)
				}
			}
		})
	}
	callers.Wait()
}

func TestAPipelineLargerThanTheSocketsBuffers(t *testing.T) {
	t.Parallel()
	calls := make([]proto.Call, 60_000)
	for n := range calls {
		calls[n].Request = proto.Request{Verb: proto.VerbAdd, File: fid(uint64(n))}
		if n%10_000 == 9999 {
			calls[n].Request = proto.Request{Verb: proto.VerbEnum, Query: proto.Query{Limit: proto.MaxPageItems}}
		}
	}
	sure(0, startDaemon(t, server.Options{}).client().Do(t.Context(), calls))
	if got := len(calls[19_999].Records); got != 19_998 {
		t.Errorf("a page in the pipeline saw %d records", got)
	}
}

func TestContainersAreListedPastOnePage(t *testing.T) {
	ctx, c := t.Context(), startDaemon(t, server.Options{}).client()
	writes := make([]proto.Write, 2*proto.DefaultPageSize+1)
	for i := range writes {
		writes[i].Container = uint64(i)
	}
	sure(c.Batch(ctx, writes))
	if listed := sure(c.Containers(ctx)); len(listed) != len(writes) || listed[len(listed)-1].ID != uint64(len(writes)-1) {
		t.Errorf("listed %d containers", len(listed))
	}
}

func TestABackupIsTheSameThroughTheSocket(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, server.Options{})
	d.fill(proto.MaxBatchWrites)
	var direct, streamed bytes.Buffer
	sure(0, errors.Join(d.Backup(t.Context(), &direct), d.client().Backup(t.Context(), &streamed)))
	if !bytes.Equal(direct.Bytes(), streamed.Bytes()) {
		t.Errorf("%d bytes came as %d", direct.Len(), streamed.Len())
	}
}
