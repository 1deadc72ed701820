package care

import (
	"context"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/shard/internal/journal"
)

// Restore is shard.Restore.
func Restore(ctx context.Context, backup io.Reader, dir string) (*Inspection, error) {
	if err := persist.CheckEmpty(dir); err != nil {
		return nil, err
	}
	found, err := inspectBackup(ctx, backup)
	if err == nil {
		err = found.Scan.FirstDamage()
	}
	if err != nil {
		return nil, err
	}
	return found.install(ctx, dir)
}

// RestoreArchive is shard.RestoreArchive.
func RestoreArchive(ctx context.Context, archive, dir string, until time.Time) (*Inspection, error) {
	if err := persist.CheckEmpty(dir); err != nil {
		return nil, err
	}
	found, err := inspect(func(l persist.Loader) (*persist.Report, error) { return persist.ReadArchive(ctx, archive, until, l) })
	if err == nil {
		err = found.Scan.FirstDamage()
	}
	if err != nil {
		return nil, err
	}
	return found.install(ctx, dir)
}

// Salvage is shard.Salvage.
func Salvage(ctx context.Context, from, to string) (*Inspection, error) {
	if err := persist.CheckEmpty(to); err != nil {
		return nil, err
	}
	if isWithin(to, from) {
		return nil, fmt.Errorf("%s lies within %s, which a salvage must not change", to, from)
	}
	found, err := Check(ctx, from)
	if err != nil {
		return nil, err
	}
	if found.Scan.FirstDamage() != nil {
		found = found.orOlder(ctx, from)
		found.forgetSweeps()
	}
	return found.install(ctx, to)
}

// orOlder goes round a damaged snapshot, if all that it replaced is still there.
func (in *Inspection) orOlder(ctx context.Context, dir string) *Inspection {
	if len(in.Scan.Files[0].Damage) == 0 {
		return in
	}
	older, err := inspect(func(l persist.Loader) (*persist.Report, error) { return persist.ReadOlder(ctx, dir, l) })
	if err != nil || older.Scan.FirstDamage() != nil || older.Scan.Sequence < in.Scan.Sequence {
		return in
	}
	older.Scan.Files = append(older.Scan.Files, in.Scan.Files[0])
	return older
}

func isWithin(path, dir string) bool {
	path, _ = filepath.Abs(path)
	dir, _ = filepath.Abs(dir)
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

func (in *Inspection) forgetSweeps() {
	for _, state := range in.States {
		sweeps, _ := state.Sweeps()
		for _, sweep := range sweeps {
			state.Apply(&actor.Op{Kind: actor.SweepStop, Sweep: &actor.SweepOp{Name: sweep.Name}})
		}
	}
}

// install gives every container a generation that no client has seen, since the
// original may have gone on to other contents.
func (in *Inspection) install(ctx context.Context, dir string) (*Inspection, error) {
	sequence := persist.NextSequence(in.Scan.Sequence)
	var states []*actor.State
	for _, id := range slices.Sorted(maps.Keys(in.States)) {
		in.States[id].Renew(sequence)
		states = append(states, in.States[id])
	}
	if err := persist.Install(ctx, dir, journal.Image(sequence, states)); err != nil {
		return nil, err
	}
	return in, nil
}
