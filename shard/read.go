package shard

import (
	"context"
	"slices"
	"strings"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// Answers about the whole map take its generation before they look at any
// container. They may then be newer than their generation, but never older, so
// a client that is told "same" has missed nothing.

func (m *Map) get(_ context.Context, call *proto.Call) error {
	found := false
	m.router.visit(call.Container, func(s *actor.State) { call.Found, found = s.Get(call.File) })
	if !found {
		return errNoRecord(call)
	}
	return nil
}

func errNoRecord(call *proto.Call) error {
	return proto.ErrNotFound.Errorf("no record of file %v in container %d", call.File, call.Container)
}

func (m *Map) count(call *proto.Call) {
	if call.All {
		call.Generation = m.router.applied.Load()
		call.N = uint64(m.router.usage.Records.Load())
		return
	}
	m.router.visit(call.Container, func(s *actor.State) {
		summary := s.Summary()
		call.N, call.Generation = summary.Records, summary.Generation
	})
}

func (m *Map) containerPage(call *proto.Call) {
	if call.Unless != nil && isSame(call, m.router.generation(call.Container)) {
		return
	}
	m.router.visit(call.Container, func(s *actor.State) {
		call.Generation = s.Summary().Generation
		extendPage(call, s)
	})
}

func (m *Map) mapPage(call *proto.Call) {
	if isSame(call, m.router.applied.Load()) {
		return
	}
	for id := range m.router.from(call.Container) {
		if m.router.visit(id, func(s *actor.State) { extendPage(call, s) }); call.More {
			return
		}
	}
}

func isSame(call *proto.Call, generation uint64) bool {
	call.Generation, call.Same = generation, call.Unless != nil && *call.Unless == generation
	return call.Same
}

// extendPage adds a container's records to a page. It reads one too many to
// learn whether there are more.
func extendPage(call *proto.Call, s *actor.State) {
	var from proto.Fid
	if s.Summary().ID == call.Container {
		from = call.From
		if next, exists := from.Next(); call.After && !exists {
			return
		} else if call.After {
			from = next
		}
	}
	limit := call.PageSize()
	call.Records = s.AppendRange(call.Records, from, uptoOf(&call.Query), limit+1-len(call.Records))
	if call.More = len(call.Records) > limit; call.More {
		call.Records = call.Records[:limit]
	}
}

func uptoOf(query *proto.Query) proto.Fid {
	if query.Upto == nil {
		return proto.MaxFid()
	}
	return *query.Upto
}

func (m *Map) containersPage(call *proto.Call) {
	call.Generation = m.router.applied.Load()
	var first uint64
	if call.After {
		first = call.Container
	}
	for id := range m.router.from(first) {
		var summary proto.Container
		m.router.visit(id, func(s *actor.State) { summary = s.Summary() })
		if summary.Records == 0 || call.After && id == first {
			continue
		}
		if call.More = len(call.Containers) == call.PageSize(); call.More {
			return
		}
		call.Containers = append(call.Containers, summary)
	}
}

func (m *Map) listSweeps(call *proto.Call) {
	ids, _ := m.router.swept()
	for _, id := range ids {
		m.router.visit(id, func(s *actor.State) {
			_, progress := s.Sweeps()
			call.Sweeps = append(call.Sweeps, progress...)
		})
	}
	slices.SortStableFunc(call.Sweeps, func(a, b proto.SweepStatus) int { return strings.Compare(a.Name, b.Name) })
}
