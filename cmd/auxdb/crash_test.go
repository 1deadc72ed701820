package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

const (
	ledgerWriters = 8
	ledgerStripe  = 5
	ledgerKept    = 20 // batches, before a file with an even number is deleted again
)

// A ledger is writers that stripe files over containers, and what each was told.
// A writer's nth batch creates its file n, and for an even n deletes an older
// one, so the count of its batches says exactly what the map should hold.
type ledger struct {
	acknowledged [ledgerWriters]uint64
	total        atomic.Int64
}

func ledgerBatch(writer int, n uint64) (writes []proto.Write) {
	for container := range uint64(ledgerStripe) {
		file := proto.Fid{Hi: uint64(writer), Lo: n}
		writes = append(writes, proto.Write{Record: proto.Record{Container: container, File: file, Cob: proto.Fid{Hi: container, Lo: n}}})
		if file.Lo -= ledgerKept; n >= ledgerKept && n%2 == 0 {
			writes = append(writes, proto.Write{Record: proto.Record{Container: container, File: file}, Delete: true})
		}
	}
	return writes
}

// writeUntilKilled kills the daemon once about that many more batches are
// acknowledged, while it is also taking snapshots.
func (l *ledger) writeUntilKilled(t *testing.T, d *testDaemon, batches int) {
	var running sync.WaitGroup
	untilCutOff := func(call func(*client.Client) error) {
		c, err := client.Dial(t.Context(), d.socket, client.Options{ReconnectWait: -1})
		must(t, err)
		running.Go(func() {
			defer c.Close()
			for err == nil {
				err = call(c)
			}
			if !errors.Is(err, proto.ErrUnknownOutcome) && !errors.Is(err, proto.ErrUnavailable) {
				t.Error(err)
			}
		})
	}
	goal := l.total.Load() + int64(batches)
	for writer := range ledgerWriters {
		untilCutOff(func(c *client.Client) error {
			_, err := c.Batch(context.Background(), ledgerBatch(writer, l.acknowledged[writer]))
			if err == nil {
				l.acknowledged[writer]++
				l.total.Add(1)
			}
			return err
		})
	}
	if batches%2 == 0 {
		untilCutOff(func(c *client.Client) error { return c.Snapshot(context.Background()) })
	}
	eventually(t, "the batches are written", func() bool { return l.total.Load() >= goal })
	d.kill()
	running.Wait()
}

// verify requires every acknowledged batch, and the one after it whole or not at all.
func (l *ledger) verify(t *testing.T, d *testDaemon) {
	t.Helper()
	c := d.dial()
	defer c.Close()
	found := map[proto.Record]bool{}
	for record, err := range c.Iterate(proto.Query{All: true}).All(t.Context()) {
		must(t, err)
		found[record] = true
	}
	records := 0
	for writer, acknowledged := range l.acknowledged {
		if found[ledgerBatch(writer, acknowledged)[0].Record] {
			l.acknowledged[writer]++
		}
		for n := range l.acknowledged[writer] {
			want := n%2 == 1 || n+ledgerKept >= l.acknowledged[writer]
			for _, write := range ledgerBatch(writer, n) {
				if !write.Delete && found[write.Record] != want {
					t.Fatalf("record %v: present=%t, after %d acknowledged batches", write.Record, !want, acknowledged)
				} else if !write.Delete && want {
					records++
				}
			}
		}
	}
	if len(found) != records {
		t.Fatalf("the map holds %d records, want %d", len(found), records)
	}
}

func TestAKillLosesNoWriteAndSplitsNoBatch(t *testing.T) {
	d, random := startDaemon(t), rand.New(rand.NewPCG(1, 1))
	var l ledger
	for range 10 {
		l.writeUntilKilled(t, d, 1+random.IntN(400))
		d.start()
		l.verify(t, d)
	}
}
