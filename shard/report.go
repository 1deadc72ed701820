package shard

import (
	"maps"
	"slices"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/shard/internal/care"
)

// A Report describes a directory, an archive or a backup, and what damage has cost it.
type Report struct {
	Files []*FileReport `json:"files"`

	// What is intact.
	Records    uint64 `json:"records"`
	Containers int    `json:"containers"`
	Sweeps     int    `json:"sweeps"`
	Sequence   uint64 `json:"sequence,string"` // of the last write

	// Which map it is, and the time of that write. A backup in format 1 has neither,
	// and a directory in format 1 no time. A map that is restored or salvaged from
	// it gets an identity of its own.
	Identity uint64    `json:"identity,string"`
	Time     time.Time `json:"time,omitzero"`

	// Periods are the times that an archive can restore. Gaps between them are no damage.
	Periods []Period `json:"periods,omitempty"`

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
	Gaps    []Gap   `json:"gaps"`
	InDoubt []Doubt `json:"in_doubt"`
}

// A FileReport is what was found in one file.
type FileReport = persist.File

// A Gap is a range of sequence numbers whose writes are lost.
type Gap = persist.Gap

// A Period is a range of time, inclusive.
type Period = persist.Period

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

func reportOf(in *care.Inspection, err error) (*Report, error) {
	if err != nil {
		return nil, err
	}
	r := &Report{
		Files: in.Scan.Files, Sequence: in.Scan.Sequence, CleanStop: in.Scan.Clean, TornBytes: in.Scan.TornBytes,
		IndexLost: !in.Scan.IndexWhole, Gaps: in.Scan.Gaps, Identity: in.Scan.Identity, Time: in.Scan.Time, Periods: in.Scan.Periods,
	}
	names := map[string]bool{}
	for _, state := range in.States {
		sweeps, _ := state.Sweeps()
		for _, sweep := range sweeps {
			names[sweep.Name] = true
		}
		r.Records, r.Sweeps = r.Records+state.Summary().Records, len(names)
		r.Containers += int(min(state.Summary().Records, 1))
	}
	ids := slices.AppendSeq(slices.Collect(maps.Keys(in.DroppedAt)), maps.Keys(in.Scan.Index))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		expected, dropped := in.Scan.Index[id].Records, in.DroppedAt[id]
		if expected > in.InSnapshot[id] && dropped == 0 {
			r.Lost = append(r.Lost, Loss{id, expected - in.InSnapshot[id]})
		}
		if len(r.Gaps) > 0 && dropped <= r.Gaps[len(r.Gaps)-1].Last {
			r.InDoubt = append(r.InDoubt, Doubt{id})
		}
	}
	return r, nil
}
