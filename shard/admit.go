package shard

import (
	"slices"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// Limits are decided here, before logging, because applying and replay must
// never refuse. The actors lag behind the committer, so near a limit it lets
// them catch up before it decides.

const (
	// maxIdleActors is how many emptied containers may keep their goroutines, in
	// case they are written again.
	maxIdleActors = 1024

	// opBytes is a generous guess at what an op adds to memory.
	opBytes = 64
)

type limits struct {
	containers  int
	memoryBytes int64 // 0 is none
}

// admit decides whether a txn may be logged. follows says that its caller has
// sent others just before, whose effects it must see.
func (c *committer) admit(t *txn, follows bool) error {
	if len(t.ops) > 0 && t.ops[0].Sweep != nil {
		if err := c.admitSweepOps(t); err != nil || t.resumed {
			return err
		}
	}
	if err := c.admitContainers(t.ops); err != nil {
		return err
	}
	return c.admitMemory(t.ops, follows)
}

func (c *committer) admitContainers(ops []actor.Op) error {
	limit := c.limits.containers
	fits := func() bool {
		room := max(limit-c.router.containers.Len(), 0)
		return len(ops) <= room || c.newContainers(ops) <= room
	}
	if fits() && c.router.usage.Idle.Load() <= maxIdleActors {
		return nil
	}
	if c.settle(); c.router.usage.Idle.Load() > 0 {
		c.router.retire((*container).Idle)
	}
	if !fits() {
		return proto.ErrLimit.Errorf("the map holds at most %d containers: drop one, or raise --max-containers", limit)
	}
	return nil
}

func (c *committer) newContainers(ops []actor.Op) int {
	ids := map[uint64]struct{}{}
	for i := range ops {
		if _, found := c.router.containers.Get(ops[i].Container); !found && createsContainer(&ops[i]) {
			ids[ops[i].Container] = struct{}{}
		}
	}
	return len(ids)
}

// admitMemory lets the last txn before the limit go past it by its records.
func (c *committer) admitMemory(ops []actor.Op, follows bool) error {
	limit := c.limits.memoryBytes
	if limit == 0 || !slices.ContainsFunc(ops, func(op actor.Op) bool { return op.Kind == actor.Add }) {
		return nil
	}
	used := &c.router.usage.Bytes
	needed := int64(c.newContainers(ops)) * actor.ContainerBytes
	unseen := c.unsettled*opBytes + c.router.usage.Idle.Load()*actor.ContainerBytes
	if used.Load()+needed+unseen < limit {
		return nil
	}
	// A map that is plainly full refuses at once, and leaves others' deletes
	// their shared sync.
	if follows || used.Load()+needed < limit {
		c.settle()
	}
	if used.Load()+needed >= limit {
		return proto.ErrLimit.Errorf("the map has reached its memory limit of %d bytes: delete records, or raise --max-memory", limit)
	}
	return nil
}
