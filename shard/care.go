package shard

import (
	"context"
	"io"
	"iter"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/care"
)

// Check reads all of a backup file, an archive, or a directory that is not open,
// and changes nothing. Damage is no error here: it is in the Report. Check takes
// as much memory as opening the map.
func Check(ctx context.Context, path string) (*Report, error) { return reportOf(care.Check(ctx, path)) }

// Restore makes a map of a backup, in a directory that is empty or does not
// exist. It verifies all of the backup before it writes, and a crash leaves
// the whole map or none.
func Restore(ctx context.Context, backup io.Reader, dir string) (*Report, error) {
	return reportOf(care.Restore(ctx, backup, dir))
}

// RestoreArchive is [Restore] from an archive, which a Map may be writing. It gives
// the map as it was at a time, or for the zero time the latest. The Report's Time
// is that of the last write restored.
func RestoreArchive(ctx context.Context, archive, dir string, until time.Time) (*Report, error) {
	return reportOf(care.RestoreArchive(ctx, archive, dir, until))
}

// Salvage copies all that is intact in a directory, an archive or a backup file to
// a new map in a directory that is empty or does not exist. It leaves the original
// alone, and the Report says what is lost or in doubt.
//
// If there is any damage, the sweeps are left out: what they have seen is no
// longer known, so they must start over.
func Salvage(ctx context.Context, from, to string) (*Report, error) {
	return reportOf(care.Salvage(ctx, from, to))
}

// ReadBackup yields the records of a backup in order, in constant memory. An
// error comes last. Only a backup that ends without one was whole.
func ReadBackup(ctx context.Context, source io.Reader) iter.Seq2[proto.Record, error] {
	return care.ReadBackup(ctx, source)
}
