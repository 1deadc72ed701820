package shard

import (
	"context"
	"io"
	"iter"
	"math"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

// maxBackups is low because each keeps alive the old version of every block
// that changes while it runs.
const maxBackups = 4

// Backup writes one consistent point of the whole map to sink, sweeps included.
// Writes go on meanwhile. It needs nothing of the map's disk, so it also works
// when that has failed.
func (m *Map) Backup(ctx context.Context, sink io.Writer) error {
	select {
	case m.backups <- struct{}{}:
		defer func() { <-m.backups }()
	default:
		return proto.ErrLimit.Errorf("at most %d backups run at once", maxBackups)
	}
	point, err := m.captureForBackup(ctx)
	if err != nil {
		return err
	}
	return persist.WriteBackup(ctx, sink, imageOf(point.sequence, point.states))
}

func (m *Map) captureForBackup(ctx context.Context) (*capture, error) {
	m.gate.RLock()
	defer m.gate.RUnlock()
	if m.closed {
		return nil, errClosed
	}
	return m.takeCapture(ctx, false)
}

// ReadBackup yields the records of a backup in order, in constant memory. An
// error comes last. Only a backup that ends without one was whole.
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

func (b *backupStream) Entry(uint64, []byte) error { return errMalformedEntry } // a backup has none
