package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func TestASecondDaemonIsRefusedAndHarmsNothing(t *testing.T) {
	d, other := startDaemon(t), newDaemon(t)
	for _, paths := range [][2]string{{d.data, d.socket}, {d.data, other.socket}, {other.data, d.socket}} {
		if got := runAuxdb(t, "serve", "--data", paths[0], "--socket", paths[1]); got.status != statusFailure || !strings.Contains(got.stderr, "in use") {
			t.Errorf("serving %q: %+v", paths, got)
		}
		if got := d.run("add", "1", "1:1", "1:1"); got.status != 0 {
			t.Fatalf("the first daemon: %+v", got)
		}
	}
	if left, _ := os.ReadDir(filepath.Dir(other.socket)); len(left) > 0 {
		t.Errorf("the refused daemons left %v", left)
	}
}

func TestSignalsStopTheDaemonCleanly(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		d := startDaemon(t)
		d.dial() // an idle client holds nothing up
		d.signal(signal)
		report, err := shard.Check(t.Context(), d.data)
		must(t, err)
		if _, err := os.Lstat(d.socket); !d.process.ProcessState.Success() || !errors.Is(err, os.ErrNotExist) || !report.CleanStop {
			t.Errorf("after %v: %v, socket: %v, clean stop: %t", signal, d.process.ProcessState, err, report.CleanStop)
		}
	}
}

func TestTheDefaultNumberOfContainersWorks(t *testing.T) {
	skipUnlessLong(t)
	d := newDaemon(t)
	d.binary = binaryWithoutRaceDetector(t) // which would take gigabytes for this many goroutines
	d.start()
	ctx, c := t.Context(), d.dial()
	writes := make([]proto.Write, shard.DefaultMaxContainers)
	for i := range writes {
		writes[i].Record = proto.Record{Container: uint64(i), Cob: proto.Fid{Lo: uint64(i)}}
	}
	_, err := c.Batch(ctx, writes)
	must(t, errors.Join(err, c.Snapshot(ctx)))
	d.kill()
	d.start()
	page, err := c.Page(ctx, proto.Query{All: true, Limit: proto.MaxPageItems}, nil)
	must(t, err)
	for i, write := range writes {
		if page.Records[i] != write.Record {
			t.Fatalf("got %v, want %v", page.Records[i], write.Record)
		}
	}
	if _, err := c.Add(ctx, shard.DefaultMaxContainers, proto.Fid{}, proto.Fid{}); !errors.Is(err, proto.ErrLimit) {
		t.Errorf("one container more: %v", err)
	}
}
