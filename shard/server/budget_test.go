package server_test

import (
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard/server"
)

const (
	smallBudget = 10 << 20 // of which large loans get two maximal batches
	deleteLine  = "DEL 2 0:0\n"
)

func (d *daemon) awaitStat(name string, value uint64) {
	watcher := d.client()
	defer watcher.Close()
	eventually(d.t, name+" is right", func() bool { return sure(watcher.Stats(d.t.Context()))[name] == value })
}

func TestStalledBatchesShareOneBudgetAndAllRunInTheEnd(t *testing.T) {
	server.UseBudget(t, smallBudget, time.Hour)
	d := startDaemon(t, server.Options{})
	d.fill(8192)
	const clients = 12
	allButOneLine := "BATCH 65536\n" + strings.Repeat(deleteLine, proto.MaxBatchWrites-1)
	before, goOn := liveHeapBytes(), make(chan struct{})
	var finished sync.WaitGroup
	for range clients {
		w := d.wire()
		finished.Go(func() {
			w.send(allButOneLine)
			<-goOn
			if reply, err := w.send(deleteLine).in.ReadString('\n'); reply != "OK 0 0 0 0 65536\n" {
				t.Errorf("got %q, %v", reply, err)
			}
		})
	}
	d.awaitStat("connections_waiting", clients-2)
	// The two that are admitted make garbage until they are read, and send keeps a copy.
	eventually(t, "the stalled batches keep to the budget", func() bool { return liveHeapBytes()-before <= smallBudget+clients<<20 })
	d.wire().send("BATCH 4000\n"+strings.Repeat(deleteLine, 4000)+"ENUM 1 LIMIT 8192\n").expect("OK 0 0 0 0 4000", "PAGE 8192")
	close(goOn)
	finished.Wait()
	d.awaitStat("connections_waiting", 0)
}

func TestAClientThatSitsOnWantedMemoryIsDropped(t *testing.T) {
	server.UseBudget(t, smallBudget, 100*time.Millisecond)
	d := startDaemon(t, server.Options{})
	d.fill(proto.MaxBatchWrites)
	writer, reader := d.wire().send("BATCH 65536\n"), d.wire().send("ENUM 1 LIMIT 65536\n").expect("PAGE")
	d.awaitStat("connection_bytes", 2*48*proto.MaxPageItems)
	time.Sleep(300 * time.Millisecond) // nobody waits yet, so both stay
	d.awaitStat("connections", 3)

	for range 2 {
		d.wire().send("ENUM 1 LIMIT 65536\n").expect("PAGE 65536")
	}
	d.wire().send("ENUM 1 LIMIT 65536\n").expect("PAGE 65536")
	writer.expectEnd()
	if rest, _ := io.ReadAll(reader.in); strings.Count(string(rest), "\n") == proto.MaxPageItems {
		t.Error("the reader was not dropped")
	}
}

func TestEveryLoanIsRepaid(t *testing.T) {
	d := startDaemon(t, server.Options{})
	lines := strings.Repeat(deleteLine, 30_000)
	d.wire().send("BATCH 30001\n"+lines+"PING\nBATCH 30000\n"+lines+"SWEEP TAKE s LIMIT 9999\nMAP LIMIT 65536\n").expect("ERR SYNTAX", "OK 0", "ERR NOTFOUND", "PAGE 0")
	d.wire().send(lines[:20_000]).expect("ERR NOTFOUND")
	d.wire().send("BATCH 30001\n" + lines).Close()
	d.awaitStat("connection_bytes", 0)
}

func TestABatchThatTricklesInIsDroppedToo(t *testing.T) {
	server.UseBudget(t, smallBudget, 400*time.Millisecond)
	d := startDaemon(t, server.Options{})
	var trickling sync.WaitGroup
	defer trickling.Wait()
	for range 2 {
		w := d.wire().send("BATCH 65536\n")
		defer w.Close()
		trickling.Go(func() {
			for errOf(io.WriteString(w, deleteLine)) == nil {
				time.Sleep(20 * time.Millisecond)
			}
		})
	}
	d.awaitStat("connection_bytes", 2*48*proto.MaxPageItems)
	d.wire().send("ENUM 1 LIMIT 65536\n").expect("PAGE 0")
}

func TestSmallPagesDoNotPinTheBuffersOfLargeOnes(t *testing.T) {
	d := startDaemon(t, server.Options{})
	d.fill(proto.MaxPageItems)
	c, large := d.client(), proto.Query{Container: 1, Limit: proto.MaxPageItems}
	buf := sure(c.Page(t.Context(), large, nil)).Records
	settledHeapBytes := func() int64 { liveHeapBytes(); return liveHeapBytes() } // pools let go at the second collection
	const clients = 12
	before := settledHeapBytes()
	for range clients {
		sure(c.Page(t.Context(), large, buf))
		w := d.wire().send(strings.Repeat("ENUM 1 LIMIT 1024\n", 40)).expect("PAGE") // and reads no more
		defer w.Close()
		time.Sleep(15 * time.Millisecond)
	}
	if each := (settledHeapBytes() - before) / clients; each > 400<<10 {
		t.Errorf("a stalled connection holds %d bytes", each)
	}
}
