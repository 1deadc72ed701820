package system

import (
	"cmp"
	"context"
	"slices"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

// Daemon runs "serve" of an auxdb binary, with its data under parent.
func Daemon(ctx context.Context, binary, parent string, flags ...string) (*Server, error) {
	return Launch(ctx, parent, Program{
		Path: binary,
		Args: func(data, socket string) []string {
			return append([]string{"serve", "--data", data, "--socket", socket}, flags...)
		},
		Dial: func(ctx context.Context, socket string) (Conn, error) { return dial(ctx, socket) },
	})
}

// Archived is [Daemon] with an archive, under archiveParent or else under parent.
func Archived(ctx context.Context, binary, parent, archiveParent string) (System, error) {
	return InTempDir(cmp.Or(archiveParent, parent), func(archive string) (System, error) {
		return Daemon(ctx, binary, parent, "--archive", archive)
	})
}

func dial(ctx context.Context, socket string) (*storeConn, error) {
	// A daemon that goes away has failed the test, so there is no waiting for it.
	c, err := client.Dial(ctx, socket, client.Options{ReconnectWait: -1})
	if err != nil {
		return nil, err
	}
	return &storeConn{Store: c.Store, close: c.Close, socket: socket}, nil
}

// Embedded opens a Map in this process, with its data under parent.
func Embedded(ctx context.Context, parent string) (System, error) {
	return InTempDir(parent, func(dir string) (System, error) {
		m, err := shard.Open(ctx, dir, shard.Options{})
		return embedded{m}, err
	})
}

type embedded struct{ *shard.Map }

func (e embedded) Connect(context.Context) (Conn, error) {
	return &storeConn{Store: e.Store, close: func() error { return nil }}, nil
}

// A storeConn is a Sweeper on a map, wherever that is.
type storeConn struct {
	proto.Store
	close func() error
	calls []proto.Call
	page  []proto.Record

	socket string         // empty for a map in this process
	text   *client.Client // nil until it is needed
}

func (c *storeConn) Close() error {
	if c.text != nil {
		defer c.text.Close()
	}
	return c.close()
}

func (c *storeConn) Settle(ctx context.Context) error { return c.Snapshot(ctx) }

func (c *storeConn) Write(ctx context.Context, writes []proto.Write, group int) error {
	c.calls = c.calls[:0]
	for batch := range slices.Chunk(writes, group) {
		request := proto.Request{Verb: proto.VerbBatch, Writes: batch}
		if add := &batch[0]; len(batch) == 1 && !add.Delete {
			request = requestFor(proto.VerbAdd, &add.Record)
		}
		c.calls = append(c.calls, proto.Call{Request: request})
	}
	if err := c.Do(ctx, c.calls); err != nil {
		return err
	}
	for i := range c.calls {
		if err := checkWrite(&c.calls[i]); err != nil {
			return err
		}
	}
	return nil
}

func requestFor(verb proto.Verb, r *proto.Record) proto.Request {
	return proto.Request{Verb: verb, Query: proto.Query{Container: r.Container}, File: r.File, Cob: r.Cob}
}

func checkWrite(call *proto.Call) error {
	if call.Verb == proto.VerbAdd && call.Outcome != proto.Added {
		return Wrongf("the new file %v on container %d was %v", call.File, call.Container, call.Outcome)
	}
	var want proto.Tally
	for i := range call.Writes {
		if call.Writes[i].Delete {
			want.Deleted++
		} else {
			want.Added++
		}
	}
	if call.Tally != want {
		return Wrongf("the batch that begins with %v came to %+v, not %+v", call.Writes[0].Record, call.Tally, want)
	}
	return nil
}

func (c *storeConn) Lookup(ctx context.Context, records []proto.Record) error {
	c.calls = c.calls[:0]
	for i := range records {
		c.calls = append(c.calls, proto.Call{Request: requestFor(proto.VerbGet, &records[i])})
	}
	err := c.Do(ctx, c.calls)
	for i := range records {
		records[i].Cob = c.calls[i].Found
	}
	return err
}

func (c *storeConn) Scan(ctx context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error {
	return c.scan(ctx, c.Store, container, pageSize, visit)
}

func (c *storeConn) ScanText(ctx context.Context, container uint64, pageSize int, visit func([]proto.Record) error) (err error) {
	if c.socket == "" {
		return c.Scan(ctx, container, pageSize, visit)
	}
	if c.text == nil {
		if c.text, err = client.Dial(ctx, c.socket, client.Options{ReconnectWait: -1, TextPages: true}); err != nil {
			return err
		}
	}
	return c.scan(ctx, c.text.Store, container, pageSize, visit)
}

func (c *storeConn) scan(ctx context.Context, store proto.Store, container uint64, pageSize int, visit func([]proto.Record) error) error {
	query := proto.Query{Container: container, Limit: pageSize}
	for {
		page, err := store.Page(ctx, query, c.page)
		if err != nil {
			return err
		}
		if c.page = page.Records; page.More && len(c.page) != pageSize {
			return Wrongf("a page of container %d says that it is full, but holds %d of %d records", container, len(c.page), pageSize)
		}
		if err := visit(c.page); err != nil || !page.More {
			return err
		}
		query.From, query.After = c.page[pageSize-1].File, true
	}
}
