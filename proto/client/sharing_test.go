package client_test

import (
	"context"
	"errors"
	"os"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// The bound that the package's doc states.
const maxConnections = 11

// kinds has a call of each kind that the Client keeps apart.
var kinds = map[string]struct {
	calls    []proto.Call
	requests []string
	reply    string
}{
	"add":        {[]proto.Call{proto.AddCall(1, fid(1), fid(1))}, []string{"ADD"}, "OK added\n"},
	"get":        {[]proto.Call{proto.GetCall(1, fid(1))}, []string{"GET"}, "OK 1:1\n"},
	"page":       {[]proto.Call{proto.PageCall(proto.Query{})}, []string{"ENUM"}, "PAGE 0 0 end\n"},
	"large page": {[]proto.Call{proto.PageCall(proto.Query{Limit: proto.MaxPageItems})}, []string{"ENUM"}, "PAGE 0 0 end\n"},
	"snapshot":   {[]proto.Call{{Request: proto.Request{Verb: proto.VerbSnapshot}}}, []string{"SNAPSHOT"}, "OK\n"},
	"scrub":      {[]proto.Call{{Request: proto.Request{Verb: proto.VerbScrub}}}, []string{"SCRUB"}, "OK clean\n"},
	"take":       {[]proto.Call{{Request: proto.Request{Verb: proto.VerbSweepTake, Name: "s"}}}, []string{"SWEEP TAKE"}, "PAGE 0 0 end\n"},
	"get, add":   {[]proto.Call{proto.GetCall(1, fid(1)), proto.AddCall(1, fid(1), fid(1))}, []string{"GET", "ADD"}, "OK 1:1\nOK added\n"},
}

func (p *puppet) beginKind(ctx context.Context, c *client.Client, name string) (last request, result <-chan error) {
	p.t.Helper()
	result = begin(func() error { return c.Do(ctx, append([]proto.Call(nil), kinds[name].calls...)) })
	for _, verb := range kinds[name].requests {
		last = p.expect(verb)
	}
	return last, result
}

func TestACallThatIsNeverAnsweredHoldsUpNoOther(t *testing.T) {
	for _, slow := range []string{"large page", "snapshot", "scrub", "take", "get, add"} {
		for _, cancelled := range []bool{false, true} {
			p, c := connect(t, client.Options{ReconnectWait: patience})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			stuck, result := p.beginKind(ctx, c, slow)
			if cancelled && slow != "take" && slow != "get, add" { // later writes do wait for an abandoned write
				cancel()
				requireIs(t, <-result, context.Canceled)
			}
			for other, kind := range kinds {
				r, result := p.beginKind(t.Context(), c, other)
				if r.socket == stuck.socket {
					t.Fatalf("%s waits behind %s", other, slow)
				}
				r.reply(kind.reply)
				must(t, <-result)
			}
		}
	}
}

func TestReadsDoNotBreakUpTheWritesOfASync(t *testing.T) {
	const callers, rounds = 64, 10
	d := plainDaemon(t)
	c := d.dial(client.Options{})
	read := func(i int) error {
		if i%2 == 0 {
			return errOf(c.Page(t.Context(), proto.Query{Container: 1}, nil))
		}
		_, _, err := c.Count(t.Context(), 1)
		return err
	}
	must(t, errors.Join(read(0), read(1), errOf(c.Add(t.Context(), 1, fid(0), fid(0)))))
	before := d.stat("sync_micros_count")
	for range rounds {
		// The daemon finds them all waiting, as it does after a slow sync.
		time.AfterFunc(30*time.Millisecond, d.freeze())
		must(t, errors.Join(together(callers, func(i int) error {
			if i%3 == 0 {
				return read(i)
			}
			return errOf(c.Add(t.Context(), 1, fid(i), fid(i)))
		})...))
	}
	if syncs := d.stat("sync_micros_count") - before; syncs > 6*rounds {
		t.Errorf("%d rounds of writes took %d syncs", rounds, syncs)
	}
}

func everyKindOfCall(ctx context.Context, c *client.Client, i int) error {
	switch i % 6 {
	case 0:
		return errOf(c.Add(ctx, 1, fid(i), fid(i)))
	case 1:
		return errOf(c.Batch(ctx, adds(2, 6000)))
	case 2:
		return errOf(c.Page(ctx, proto.Query{Container: 2, Limit: proto.MaxPageItems}, nil))
	case 3:
		return c.Snapshot(ctx)
	case 4:
		return c.Do(ctx, []proto.Call{proto.AddCall(3, fid(i), fid(i)), proto.GetCall(3, fid(i))})
	}
	_, _, err := c.CountAll(ctx)
	if err == nil && i > 6 {
		_, err = c.Page(ctx, proto.Query{Container: 2}, nil)
	}
	return err
}

func TestConnectionsAreOpenedAsNeededAndBounded(t *testing.T) {
	d := plainDaemon(t)
	c := d.dial(client.Options{})
	for range 5 {
		must(t, errOf(c.Page(t.Context(), proto.Query{}, nil)))
	}
	if n := d.stat("connections"); n != 1 {
		t.Errorf("a scan took %d connections", n)
	}
	must(t, errors.Join(together(30, func(i int) error { return everyKindOfCall(t.Context(), c, i) })...))
	if n := d.stat("requests_hello"); n > maxConnections {
		t.Errorf("the client made %d connections", n)
	}
	must(t, c.Close())
	eventually(t, "all are closed", func() bool { return d.stat("connections") == 0 })
}

func TestOneConnectionIsEnough(t *testing.T) {
	for _, obstacle := range []string{"the daemon is full", "the socket is gone"} {
		t.Run(obstacle, func(t *testing.T) {
			d := startDaemon(t, shard.Options{}, server.Options{MaxConnections: 1})
			c := d.dial(client.Options{})
			if obstacle == "the socket is gone" {
				must(t, os.Remove(d.path))
			}
			must(t, errors.Join(together(6, func(i int) error { return everyKindOfCall(t.Context(), c, i) })...))
		})
	}
}

func TestCallsMoveApartOnceTheDaemonHasRoom(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, shard.Options{}, server.Options{MaxConnections: 2})
	other, c := d.dial(client.Options{}), d.dial(client.Options{ReconnectWait: time.Second})
	use := func() {
		must(t, errors.Join(everyKindOfCall(t.Context(), c, 0), everyKindOfCall(t.Context(), c, 5)))
	}
	use()
	must(t, other.Close())
	eventually(t, "it has a second connection", func() bool {
		use()
		return d.stat("requests_hello") == 3
	})
}
