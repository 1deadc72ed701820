package transfer

import (
	"iter"
	"slices"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

// A selection is the containers that a command was given, or else all. It
// remembers which it has met, since one that it never meets may be a typing error.
type selection struct {
	containers []uint64 // in order
	met        []bool
}

func selectionOf(containers []uint64) *selection {
	return &selection{containers, make([]bool, len(containers))}
}

// meet reports whether a container is selected.
func (s *selection) meet(container uint64) bool {
	i, found := slices.BinarySearch(s.containers, container)
	if found {
		s.met[i] = true
	}
	return found || len(s.containers) == 0
}

// filter yields the records that keep accepts, and any error.
func filter(records iter.Seq2[proto.Record, error], keep func(container uint64) bool) iter.Seq2[proto.Record, error] {
	return func(yield func(proto.Record, error) bool) {
		for record, err := range records {
			if (err != nil || keep(record.Container)) && !yield(record, err) {
				return
			}
		}
	}
}

func (s *selection) unmet() (containers []uint64) {
	for i, met := range s.met {
		if !met {
			containers = append(containers, s.containers[i])
		}
	}
	return containers
}

func (s *selection) warnOfUnmet(place string) {
	for _, container := range s.unmet() {
		output.Note("warning: container %d has no records in %s", container, place)
	}
}
