package persist_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func TestAbandonedBatchesDoNotPileUpBehindAHungSync(t *testing.T) {
	useMachines(t)
	l := newPatient(t, shard.Options{})
	release := l.hang("/data/log-")
	stuck := make(chan error)
	go func() { stuck <- add(7, 7)(l) }()
	eventually(t, "a write waits for the disk", func() bool { return l.stat("sync_running_micros") > 0 })
	writes, queued := make([]proto.Write, proto.MaxBatchWrites), 0
	for range 10 {
		brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		if errors.Is(errOf(l.Batch(brief, writes)), proto.ErrUnknownOutcome) {
			queued++
		}
		cancel()
	}
	if release(); queued > 4 {
		t.Errorf("%d full batches were queued", queued)
	}
	sure(0, <-stuck)
	for range 5 { // all room comes back
		sure(l.Batch(ctx, writes))
	}
}
