package care

import (
	"context"
	"io"
	"iter"
	"math"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// ReadBackup is shard.ReadBackup.
func ReadBackup(ctx context.Context, source io.Reader) iter.Seq2[proto.Record, error] {
	return func(yield func(proto.Record, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream := &backupStream{yield: yield, cancel: cancel}
		report, err := persist.ReadBackup(ctx, nameOf(source), source, stream)
		if err == nil {
			err = report.FirstDamage()
		}
		if err != nil && !stream.stopped {
			yield(proto.Record{}, err)
		}
	}
}

func nameOf(source io.Reader) string {
	if file, named := source.(interface{ Name() string }); named {
		return file.Name()
	}
	return "the backup"
}

// A backupStream loads a part, yields its records, and drops them.
type backupStream struct {
	yield   func(proto.Record, error) bool
	cancel  context.CancelFunc
	stopped bool
	state   *actor.State
	records []proto.Record
}

func (b *backupStream) Part(container proto.Container, part []byte) error {
	if b.state == nil || b.state.Summary().ID != container.ID {
		b.state = actor.NewState(container.ID, 0)
	}
	err := b.state.Load(part)
	b.records = b.state.AppendRange(b.records[:0], proto.Fid{}, proto.MaxFid(), math.MaxInt)
	b.state.Apply(&actor.Op{Kind: actor.Drop})
	for _, record := range b.records {
		if b.stopped = !b.yield(record, nil); b.stopped {
			b.cancel()
			break
		}
	}
	return err
}

func (b *backupStream) Entry(uint64, []byte) error { return journal.ErrMalformed } // a backup has none
