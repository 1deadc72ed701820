// Package care checks, restores and salvages data that no map has open.
package care

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"os"
	"slices"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// A Report describes a directory or a backup, and what damage has cost it.
type Report struct {
	Files []*persist.File `json:"files"`

	// What is intact.
	Records    uint64 `json:"records"`
	Containers int    `json:"containers"`
	Sweeps     int    `json:"sweeps"`
	Sequence   uint64 `json:"sequence,string"` // of the last write

	CleanStop bool  `json:"clean_stop"` // the log ends with the mark of one
	TornBytes int64 `json:"torn_bytes"` // an unfinished write at the end of the log, which is not damage

	// Lost lists the containers with records in damaged parts of the snapshot.
	// IndexLost says that there may be others, since the snapshot's list of its
	// containers is gone too.
	Lost      []Loss `json:"lost"`
	IndexLost bool   `json:"index_lost"`

	// Gaps are the writes lost from the log. Nothing says which containers they
	// touched, so InDoubt lists all that have not been dropped since: they may
	// lack records, or hold ones that were replaced or deleted. A container that
	// only lost writes touched cannot be named.
	Gaps    []persist.Gap `json:"gaps"`
	InDoubt []Doubt       `json:"in_doubt"`
}

// A Loss is the part of a container that a damaged snapshot no longer holds.
type Loss struct {
	Container uint64 `json:"container,string"`
	Records   uint64 `json:"records"`
}

// A Doubt is a container that lost writes may have changed.
type Doubt struct {
	Container uint64 `json:"container,string"`
}

// Damage returns the first CorruptError, or nil if all is intact.
func (r *Report) Damage() error { return (&persist.Report{Files: r.Files}).FirstDamage() }

// Check is shard.Check.
func Check(ctx context.Context, path string) (*Report, error) {
	found, err := inspectPath(ctx, path)
	if err != nil {
		return nil, err
	}
	return found.report(), nil
}

// An inspection is a loader that also keeps track of what damage costs.
type inspection struct {
	*journal.Loader
	scan       *persist.Report
	inSnapshot map[uint64]uint64 // the records found there, by container
	droppedAt  map[uint64]uint64 // every container met, and its last drop or 0
}

func newInspection() *inspection {
	return &inspection{Loader: journal.NewLoader(slog.New(slog.DiscardHandler)), inSnapshot: map[uint64]uint64{}, droppedAt: map[uint64]uint64{}}
}

func inspectPath(ctx context.Context, path string) (*inspection, error) {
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
	in.scan, err = persist.Read(ctx, path, in)
	return in, err
}

func inspectBackup(ctx context.Context, source io.Reader) (in *inspection, err error) {
	in = newInspection()
	in.scan, err = persist.ReadBackup(ctx, nameOf(source), source, in)
	return in, err
}

func (in *inspection) Part(container proto.Container, part []byte) error {
	err := in.Loader.Part(container, part)
	in.inSnapshot[container.ID], in.droppedAt[container.ID] = in.States[container.ID].Summary().Records, 0
	return err
}

func (in *inspection) Entry(last uint64, entry []byte) error {
	return journal.Read(last, entry, func(op *actor.Op) {
		if _, met := in.droppedAt[op.Container]; op.Kind == actor.Drop {
			in.droppedAt[op.Container] = op.Sequence
		} else if !met {
			in.droppedAt[op.Container] = 0
		}
		in.Apply(op)
	})
}

func (in *inspection) report() *Report {
	r := &Report{
		Files: in.scan.Files, Sequence: in.scan.Sequence, CleanStop: in.scan.Clean, TornBytes: in.scan.TornBytes,
		IndexLost: !in.scan.IndexWhole, Gaps: in.scan.Gaps,
	}
	for _, state := range in.States {
		sweeps, _ := state.Sweeps()
		r.Records, r.Sweeps = r.Records+state.Summary().Records, r.Sweeps+len(sweeps)
		r.Containers += int(min(state.Summary().Records, 1))
	}
	ids := slices.AppendSeq(slices.Collect(maps.Keys(in.droppedAt)), maps.Keys(in.scan.Index))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		expected, dropped := in.scan.Index[id].Records, in.droppedAt[id]
		if expected > in.inSnapshot[id] && dropped == 0 {
			r.Lost = append(r.Lost, Loss{id, expected - in.inSnapshot[id]})
		}
		if len(r.Gaps) > 0 && dropped <= r.Gaps[len(r.Gaps)-1].Last {
			r.InDoubt = append(r.InDoubt, Doubt{id})
		}
	}
	return r
}
