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
	for range 5 { // all room comes back
		sure(l.Batch(ctx, writes))
	}
}
