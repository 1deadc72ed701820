package workload

import (
	"context"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/proto"
)

// Mixed is a store under repair. It begins with about as many records as given.
// Then clients create and delete striped files, each in one atomic batch, while
// agents scan. It counts the writes in files, and the scans in records.
//
// It needs an empty Bench, and is the last thing to run on it.
func (b *Bench) Mixed(ctx context.Context, records uint64) (writes, scans measure.Sample, err error) {
	l := newLedger(&b.Config, records)
	err = b.bulk(ctx, l.initial*l.writers*l.width, func(n uint64) proto.Write {
		return proto.Write{Record: l.record(n/l.width, n%l.width)}
	})
	if err != nil {
		return writes, scans, err
	}
	agents := func(ctx context.Context, enough func() bool) (err error) {
		scans, err = b.patrol(ctx, patrol{"", b.enumerate, l.newCheck, func(*worker) bool { return enough() }})
		return err
	}
	err = beside(ctx, agents, func(ctx context.Context) (err error) {
		writes, err = b.drive(ctx, "writing and scanning", Limit{Duration: b.Duration}, l.ioservice)
		return err
	})
	if err == nil {
		_, err = b.readAll(ctx, b.enumerate, l.newCheck) // with nothing under way, this is exact
	}
	return writes, scans, err
}

func (l *ledger) ioservice(w *worker) step {
	var writes []proto.Write
	account := &l.accounts[w.id]
	return func(ctx context.Context, _, n uint64) error {
		writes = writes[:0]
		done := account.acknowledged.Load()
		for op := done; op < done+n; op++ {
			ordinal, isDelete := l.operation(op)
			for unit := range l.width {
				writes = append(writes, proto.Write{Record: l.record(l.file(uint64(w.id), ordinal), unit), Delete: isDelete})
			}
		}
		account.sent.Store(done + n)
		if err := w.Write(ctx, writes, int(l.width)); err != nil {
			return err
		}
		account.acknowledged.Store(done + n)
		return nil
	}
}
