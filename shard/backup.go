package shard

import (
	"context"
	"io"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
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
	image := journal.Image(point.sequence, point.states)
	image.Format = 1 // which every release reads
	return persist.WriteBackup(ctx, sink, image)
}

func (m *Map) captureForBackup(ctx context.Context) (*capture, error) {
	m.gate.RLock()
	defer m.gate.RUnlock()
	if m.closed {
		return nil, errClosed
	}
	return m.committer.takeCapture(ctx, false)
}
