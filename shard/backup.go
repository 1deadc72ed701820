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

const newestFormat = 2

// Backup writes one consistent point of the whole map to sink, sweeps included.
// Writes go on meanwhile. It needs nothing of the map's disk, so it also works
// when that has failed or hangs.
func (m *Map) Backup(ctx context.Context, sink io.Writer) error {
	return m.BackupInFormat(ctx, sink, newestFormat)
}

// BackupInFormat is [Map.Backup] for a release that reads only an earlier format.
// Format 1 leaves out the sweeps that it cannot hold: those that have several
// containers, changed settings, failed files, or files taken out of order.
func (m *Map) BackupInFormat(ctx context.Context, sink io.Writer, format int) error {
	if format < 1 || format > newestFormat {
		return proto.ErrSyntax.Errorf("there is no backup format %d here: the newest is %d", format, newestFormat)
	}
	select {
	case m.backups <- struct{}{}:
		defer func() { <-m.backups }()
	default:
		return proto.ErrLimit.Errorf("at most %d backups run at once", maxBackups)
	}
	c, err := m.captureForBackup(ctx)
	if err != nil {
		return err
	}
	imageOf := journal.Image
	if format == 1 {
		imageOf = journal.Format1Image
	}
	image := imageOf(c.sequence, c.states)
	image.Origin = c.origin
	return persist.WriteBackup(ctx, sink, image)
}

func (m *Map) captureForBackup(ctx context.Context) (*capture, error) {
	m.gate.RLock()
	defer m.gate.RUnlock()
	if m.closed {
		return nil, errClosed
	}
	c := m.router.capture()
	c.copied.Wait()
	return c, ctx.Err()
}
