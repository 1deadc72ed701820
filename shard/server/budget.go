package server

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"example.com/auxdb/proto"
)

// Only tests change these.
var (
	// budgetBytes is for all the requests and pages that connections hold.
	budgetBytes int64 = 256 << 20

	// hogTimeout is how long a client may sit on a part of the budget that another waits for.
	hogTimeout = 5 * time.Second
)

const (
	// freeBytes of each connection need no loan, so that small calls never wait.
	freeBytes = 64 << 10

	// Loans over largeBytes get only three quarters of the budget, so that however
	// many of them stall, ordinary batches and pages go on.
	largeBytes = 512 << 10

	// About what these take in memory.
	callBytes    = 400
	itemBytes    = 48
	failureBytes = 256
)

func requestBytes(r *proto.Request) int64 {
	if r.SweepArgs != nil {
		return callBytes + int64(len(r.SweepArgs.Failed))*failureBytes
	}
	return callBytes + int64(len(r.Writes))*itemBytes
}

func bodyBytes(verb proto.Verb, lines int) int64 {
	if verb == proto.VerbBatch {
		return int64(lines) * itemBytes
	}
	return int64(lines) * failureBytes
}

// A budget is the memory that connections share.
type budget struct {
	all, large    *semaphore.Weighted
	lent, waiting atomic.Int64
}

func newBudget() *budget {
	return &budget{all: semaphore.NewWeighted(budgetBytes), large: semaphore.NewWeighted(budgetBytes / 4 * 3)}
}

// A loan is some of the budget. The zero loan is none.
type loan struct{ bytes, large int64 }

// take waits for bytes. Its caller must hold no other loan, or two could wait for each other.
func (b *budget) take(ctx context.Context, bytes int64) (loan, error) {
	if l, ok := b.try(bytes, bytes > largeBytes); ok {
		return l, nil
	}
	b.waiting.Add(1)
	defer b.waiting.Add(-1)
	l := loan{bytes: bytes}
	if bytes > largeBytes {
		if err := b.large.Acquire(ctx, bytes); err != nil {
			return loan{}, err
		}
		l.large = bytes
	}
	if err := b.all.Acquire(ctx, bytes); err != nil {
		b.large.Release(l.large)
		return loan{}, err
	}
	b.lent.Add(bytes)
	return l, nil
}

func (b *budget) try(bytes int64, large bool) (l loan, ok bool) {
	if l.bytes = bytes; large {
		if !b.large.TryAcquire(bytes) {
			return loan{}, false
		}
		l.large = bytes
	}
	if !b.all.TryAcquire(bytes) {
		b.large.Release(l.large)
		return loan{}, false
	}
	b.lent.Add(bytes)
	return l, true
}

func (b *budget) repay(l *loan) {
	if l.bytes > 0 {
		b.lent.Add(-l.bytes)
		b.all.Release(l.bytes)
		b.large.Release(l.large)
		*l = loan{}
	}
}

func (l *loan) add(other loan) { l.bytes, l.large = l.bytes+other.bytes, l.large+other.large }
