package journal

import (
	"iter"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
)

// Image takes states in order of container. It lets go of each as it is
// written, and so of the blocks that only that copy still holds.
func Image(sequence uint64, states []*actor.State) persist.Image {
	return persist.Image{Sequence: sequence, Containers: sections(states, (*actor.State).Parts)}
}

// Format1Image is [Image] without the sweeps that format 1 cannot hold.
func Format1Image(sequence uint64, states []*actor.State) persist.Image {
	containers := map[string]int{}
	for _, s := range states {
		sweeps, _ := s.Sweeps()
		for _, sweep := range sweeps {
			containers[sweep.Name]++
		}
	}
	parts := func(s *actor.State) iter.Seq[[]byte] {
		return s.Format1Parts(func(name string) bool { return containers[name] > 1 })
	}
	return persist.Image{Sequence: sequence, Format: 1, Containers: sections(states, parts)}
}

func sections(states []*actor.State, partsOf func(*actor.State) iter.Seq[[]byte]) (sections []persist.Section) {
	for i, s := range states {
		parts := func(yield func([]byte) bool) {
			partsOf(states[i])(yield)
			states[i] = nil
		}
		if !s.Idle() {
			sections = append(sections, persist.Section{Container: s.Summary(), Parts: parts})
		}
	}
	return sections
}
