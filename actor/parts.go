package actor

import (
	"bytes"
	"errors"
	"fmt"
	"iter"

	"example.com/auxdb/actor/internal/sweep"
	"example.com/auxdb/actor/table"
)

// A snapshot stores a State as a run of parts, each of which starts with a tag:
//
//	'R' blocks                      some of the records
//	'S' storedSweep, name, flight   a sweep; flight is a file and a fate each
//	'B' blocks                      some of that sweep's behind set
//
// Parts are small so that writing and loading take little memory, and so that
// damage costs few records.
const (
	tagRecords = 'R'
	tagSweep   = 'S'
	tagBehind  = 'B'

	partBytes = 64 << 10
)

// Parts yields the State for a snapshot, all but its generation. Each part is
// valid until the next.
func (s *State) Parts() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !yieldTable(yield, tagRecords, &s.records) {
			return
		}
		for _, w := range s.sweeps {
			if !yield(w.Append([]byte{tagSweep})) || !yieldTable(yield, tagBehind, &w.Behind) {
				return
			}
		}
	}
}

func yieldTable(yield func([]byte) bool, tag byte, t *table.Table) bool {
	part := []byte{tag}
	for packed := range t.Packed() {
		if part = append(part, packed...); len(part) >= partBytes {
			if !yield(part) {
				return false
			}
			part = part[:1]
		}
	}
	return len(part) == 1 || yield(part)
}

// Load adds the next of the parts that [State.Parts] gave.
func (s *State) Load(part []byte) error {
	switch {
	case len(part) == 0:
		return errors.New("an empty part")
	case part[0] == tagRecords:
		return s.records.Adopt(part[1:])
	case part[0] == tagSweep:
		w, err := sweep.Load(bytes.NewBuffer(part[1:]))
		if err == nil {
			s.sweeps = append(s.sweeps, w)
		}
		return err
	case part[0] == tagBehind && len(s.sweeps) > 0:
		return s.sweeps[len(s.sweeps)-1].Behind.Adopt(part[1:])
	}
	return fmt.Errorf("an unexpected part of kind %q", part[0])
}
