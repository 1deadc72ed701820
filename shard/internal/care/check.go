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

func newInspection() *Inspection {
	return &Inspection{Loader: journal.NewLoader(slog.New(slog.DiscardHandler)), InSnapshot: map[uint64]uint64{}, DroppedAt: map[uint64]uint64{}}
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
	in := newInspection()
	in.Scan, err = persist.Read(ctx, path, in)
	return in, err
}

func inspectBackup(ctx context.Context, source io.Reader) (in *Inspection, err error) {
	in = newInspection()
	in.Scan, err = persist.ReadBackup(ctx, nameOf(source), source, in)
	return in, err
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
		in.Apply(op)
	})
}
