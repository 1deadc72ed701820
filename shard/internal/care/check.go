// Package care checks, restores and salvages data that no map has open.
package care

import (
	"context"
	"io"
	"log/slog"
	"os"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// An Inspection is a loader that also keeps track of what damage costs.
type Inspection struct {
	*journal.Loader
	Scan       *persist.Report
	InSnapshot map[uint64]uint64 // the records found there, by container
	DroppedAt  map[uint64]uint64 // every container met, and its last drop or 0
}

func inspect(read func(persist.Loader) (*persist.Report, error)) (in *Inspection, err error) {
	in = &Inspection{Loader: journal.NewLoader(slog.New(slog.DiscardHandler)), InSnapshot: map[uint64]uint64{}, DroppedAt: map[uint64]uint64{}}
	in.Scan, err = read(in)
	in.Finish()
	return in, err
}

// Check is shard.Check.
func Check(ctx context.Context, path string) (*Inspection, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return nil, err
	} else if !info.IsDir() {
		return inspectBackup(ctx, file)
	}
	return inspect(func(l persist.Loader) (*persist.Report, error) { return persist.Read(ctx, path, l) })
}

func inspectBackup(ctx context.Context, source io.Reader) (*Inspection, error) {
	return inspect(func(l persist.Loader) (*persist.Report, error) {
		return persist.ReadBackup(ctx, nameOf(source), source, l)
	})
}

// Part loads a part of the snapshot, and counts its records.
func (in *Inspection) Part(container proto.Container, part []byte) error {
	err := in.Loader.Part(container, part)
	in.InSnapshot[container.ID], in.DroppedAt[container.ID] = in.States[container.ID].Summary().Records, 0
	return err
}

// Entry applies an entry of the log, and notes which containers it touches.
func (in *Inspection) Entry(last uint64, entry []byte) error {
	return journal.Read(last, entry, func(op *actor.Op) {
		if _, met := in.DroppedAt[op.Container]; op.Kind == actor.Drop {
			in.DroppedAt[op.Container] = op.Sequence
		} else if !met {
			in.DroppedAt[op.Container] = 0
		}
		in.Replay(op)
	})
}
