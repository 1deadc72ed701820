// Package lineage says which map some data belongs to, and which writes it holds.
//
// Sequence numbers cannot say the second. Each start lifts them to the clock, so
// a stale copy that is started overtakes the original. Instead each start begins
// a run with a random id, and a map remembers how far each of its runs got.
package lineage

import (
	"encoding/binary"
	"math/rand/v2"
)

const (
	// identityBits keeps an identity exact in JSON and in metrics.
	identityBits = 53

	runBytes = 16

	// maxRuns is how many earlier runs are remembered. Those without a write do
	// not count.
	maxRuns = 4096
)

// A Run is the writes of one start, up to a sequence number.
type Run struct{ ID, Last uint64 }

// A Lineage is a value: a copy stays as it was.
type Lineage struct {
	Map    uint64 // the identity; 0 if it is not known
	Time   int64  // of the last write, in Unix nanoseconds; 0 if it is not known
	Latest Run

	earlier string // encoded, oldest first
}

// New returns the lineage of a map that is made now, at a sequence number.
func New(sequence uint64, now int64) Lineage {
	return Lineage{Map: identityOf(rand.Uint64()), Time: now, Latest: Run{NewRunID(), sequence}}
}

// NewRunID returns the id for a start.
func NewRunID() uint64 { return rand.Uint64() }

func identityOf(random uint64) uint64 { return max(random>>(64-identityBits), 1) }

// Format1Identity names a map that has stored no identity after its snapshot, so
// that the name holds even while its disk takes no writes.
func Format1Identity(snapshotSequence uint64) uint64 {
	const goldenRatio = 0x9e3779b97f4a7c15
	return identityOf(snapshotSequence * goldenRatio)
}

// Format1Run stands for all that was written in format 1, which knew no runs.
func Format1Run(last uint64) Run { return Run{last, last} }

// Extend notes a write.
func (l *Lineage) Extend(run Run, time int64) {
	if run.ID != l.Latest.ID {
		runs := l.AppendRuns(nil)
		l.earlier = string(runs[max(len(runs)-maxRuns*runBytes, 0):])
	}
	l.Latest, l.Time = run, time
}

// Holds reports whether the map has all the writes of a run, and so all before it.
func (l *Lineage) Holds(run Run) bool {
	for runs := l.AppendRuns(nil); len(runs) > 0; runs = runs[runBytes:] {
		if own := decodeRun(runs); own.ID == run.ID {
			return own.Last >= run.Last
		}
	}
	return false
}

// AppendRuns appends each run's id and last sequence number, oldest first.
func (l *Lineage) AppendRuns(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(append(dst, l.earlier...), l.Latest.ID)
	return binary.LittleEndian.AppendUint64(dst, l.Latest.Last)
}

// SetRuns is the reverse of AppendRuns.
func (l *Lineage) SetRuns(runs []byte) (ok bool) {
	if len(runs) == 0 || len(runs)%runBytes != 0 {
		return false
	}
	last := len(runs) - runBytes
	l.earlier, l.Latest = string(runs[:last]), decodeRun(runs[last:])
	return true
}

func decodeRun(data []byte) Run {
	return Run{binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[8:])}
}
