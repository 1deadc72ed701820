package actor

import (
	"errors"
	"iter"

	"example.com/auxdb/actor/internal/sweep"
)

// A snapshot stores a State as a run of parts, each of which starts with a tag.
// Those of records come first, and hold blocks. Package sweep has the others.
const tagRecords = 'R'

// Parts yields the State for a snapshot, all but its generation. Each part is
// valid until the next.
func (s *State) Parts() iter.Seq[[]byte] { return s.parts((*sweep.Share).Parts) }

// Format1Parts is [State.Parts] in format 1. It leaves out the sweeps that this
// cannot hold, among them those for which wide says that they have other containers.
func (s *State) Format1Parts(wide func(name string) bool) iter.Seq[[]byte] {
	return s.parts(func(w *sweep.Share, yield func([]byte) bool) bool {
		return wide(w.Name) || w.Format1Parts(yield)
	})
}

func (s *State) parts(ofSweep func(*sweep.Share, func([]byte) bool) bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		more := sweep.TableParts(yield, &s.records, tagRecords)
		for _, w := range s.sweeps {
			more = more && ofSweep(w, yield)
		}
	}
}

// Load adds the next of the parts that [State.Parts] gave, in any format.
func (s *State) Load(part []byte) (err error) {
	switch {
	case len(part) == 0:
		return errors.New("an empty part")
	case part[0] == tagRecords:
		return s.records.Adopt(part[1:])
	}
	s.sweeps, err = sweep.Load(s.sweeps, &s.records, part)
	return err
}
