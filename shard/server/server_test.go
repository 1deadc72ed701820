package server_test

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard/server"
)

func (d *daemon) requireRecords(want uint64) {
	d.t.Helper()
	if got, _, err := d.CountAll(d.t.Context()); got != want || err != nil {
		d.t.Fatalf("the map holds %d records, want %d: %v", got, want, err)
	}
}

func TestLostFramingIsAnsweredAndNothingBehindItRuns(t *testing.T) {
	d := startDaemon(t, server.Options{})
	bystander := d.wire().send("PING" + strings.Repeat(" ", proto.MaxLineBytes-4) + "\r\n").expect("OK\n")
	long := "PING" + strings.Repeat(" ", proto.MaxLineBytes-3) + "\n"
	for request, reply := range map[string]string{
		long:                       "ERR LIMIT a line holds at most 4096 bytes",
		"BATCH 2\n" + long:         "ERR LIMIT batch line 1",
		strings.Repeat("x", 1<<20): "ERR LIMIT",
		"BATCH 65537\n":            "ERR LIMIT a batch holds at most 65536",
		"BATCH\n":                  "ERR SYNTAX",
		"BATCH -1\n":               "ERR SYNTAX",
		"BATCH 1 2\n":              "ERR SYNTAX",
	} {
		d.wire().send("DEL 1 0:1\n"+request+"ADD 1 0:1 0:1\n").expect("ERR NOTFOUND", reply).expectEnd()
	}
	bystander.send("COUNT\n").expect("OK 0 ")
}

func TestOnlyWholeRequestsRunAfterAHalfClose(t *testing.T) {
	d := startDaemon(t, server.Options{})
	for i, cut := range []string{"ADD 9 0:1 0:12", "ADD 9 0:1 0:12\r", "BATCH 2\nADD 9 0:1 0:1\n", "BATCH 1\nADD 9 0:1 0:1"} {
		w := d.wire().send(fmt.Sprintf("ADD 1 0:%d 0:1\r\n%s", i, cut))
		sure(0, w.CloseWrite())
		w.expect("OK added").expectEnd()
	}
	d.requireRecords(4)
}

func TestPipelinedWritesShareASync(t *testing.T) {
	d := startDaemon(t, server.Options{})
	w := d.wire().send(strings.Repeat("ADD 1 0:1 0:1\nDEL 1 0:1\n", 100))
	for range 100 {
		w.expect("OK added", "OK deleted")
	}
	if syncs := sure(d.Stats(t.Context()))["sync_micros_count"]; syncs != 1 {
		t.Errorf("200 writes took %d syncs", syncs)
	}
}

func TestTheConnectionLimit(t *testing.T) {
	d := startDaemon(t, server.Options{MaxConnections: 2})
	first, second := d.wire().send("PING\n").expect("OK"), d.client()
	d.wire().expect("ERR LIMIT the daemon serves at most 2 connections").expectEnd()
	if _, err := client.Dial(t.Context(), d.socket, client.Options{}); !errors.Is(err, proto.ErrLimit) {
		t.Errorf("got %v, want ErrLimit", err)
	}
	first.Close()
	eventually(t, "the place is free", func() bool { return sure(second.Stats(t.Context()))["connections"] == 1 })
	d.wire().send("PING\n").expect("OK")
}

func liveHeapBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestStalledClientsCostLittleAndBlockNothing(t *testing.T) {
	d := startDaemon(t, server.Options{})
	d.fill(proto.MaxBatchWrites)
	before := liveHeapBytes()

	// These ask for 2.5 GB, and read one line.
	d.wire().send(strings.Repeat("ENUM 1 LIMIT 65536\n", 1000)).expect("PAGE 65536")
	d.wire().send("BATCH 3\nDEL 1 0:0\n")
	flood := d.wire()
	sure(0, flood.SetWriteDeadline(time.Now().Add(500*time.Millisecond)))
	for errOf(io.WriteString(flood, strings.Repeat("DEL 2 0:0\n", 1000))) == nil { //nolint:revive // until the server stops reading
	}
	if grown := liveHeapBytes() - before; grown > 16<<20 {
		t.Errorf("three stalled clients cost %d bytes", grown)
	}
	d.wire().send("GET 1 0:0\nDEL 1 0:1\nSNAPSHOT\n").expect("OK ffff", "OK deleted", "OK\n")
	d.stop() // returns, though they still do not read
}

func TestStalledClientsAreDroppedButIdleOnesStay(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, server.Options{StallTimeout: 500 * time.Millisecond})
	d.fill(proto.MaxBatchWrites)
	idle := d.wire().send("PING\nBATCH 1\n").expect("OK").send("DEL 2 0:0\n").expect("OK")
	d.wire().send("BATCH 2\nDEL 1 0:0\n").expectEnd()
	d.wire().send("ENUM 1 LIMIT 65536\n").expect("PAGE")
	watcher := d.client()
	eventually(t, "it is dropped", func() bool { return sure(watcher.Stats(t.Context()))["connections"] == 2 })
	idle.send("PING\n").expect("OK")
}

func TestStoppingAnswersWhatWasSent(t *testing.T) {
	d := startDaemon(t, server.Options{})
	w := d.wire().send("PING\n").expect("OK")
	var requests strings.Builder
	for n := range 2000 {
		fmt.Fprintf(&requests, "ADD 1 0:%x 0:1\n", n)
	}
	w.send(requests.String() + "BATCH 2\nADD 2 0:1 0:1\n")
	d.stop()
	for range 2000 {
		w.expect("OK added")
	}
	w.expectEnd()
	d.start()
	d.requireRecords(2000)
}

func TestRequestsAndErrorsAreCountedByVerb(t *testing.T) {
	d := startDaemon(t, server.Options{})
	d.wire().send("GET 1 0:1\nADD 1 0:1 0:1\nGET 1 0:1\nWHAT\nSWEEP STOP x\n").expect("ERR", "OK", "OK", "ERR", "ERR")
	stats := sure(d.client().Stats(t.Context()))
	for name, want := range (proto.Stats{"requests_get": 2, "errors_get": 1, "errors_add": 0, "errors_unknown": 1, "errors_sweep_stop": 1, "records": 1}) {
		if got, present := stats[name]; got != want || !present {
			t.Errorf("%s is %d, want %d", name, got, want)
		}
	}
}
