package main

import (
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A tinyContainer is the cob of each of a few files, or 0 for none.
type tinyContainer [3]uint64

func (c tinyContainer) apply(call proto.Call) (next tinyContainer, agrees bool) {
	next, old := c, c[call.File.Lo]
	missing := errors.Is(call.Err, proto.ErrNotFound)
	switch call.Verb {
	case proto.VerbAdd:
		next[call.File.Lo] = call.Cob.Lo // never the same twice
		return next, call.Outcome == proto.Added && old == 0 || call.Outcome == proto.Replaced && old != 0
	case proto.VerbDel:
		next[call.File.Lo] = 0
		return next, missing == (old == 0)
	case proto.VerbGet:
		return next, missing == (old == 0) && call.Found.Lo == old
	}
	var page tinyContainer
	for _, record := range call.Records {
		page[record.File.Lo] = record.Cob.Lo
	}
	return next, page == c
}

var tinyModel = porcupine.NondeterministicModel{
	Init: func() []any { return []any{tinyContainer{}} },
	Step: func(state, input, _ any) []any {
		call := input.(proto.Call)
		switch next, agrees := state.(tinyContainer).apply(call); {
		case errors.Is(call.Err, proto.ErrUnknownOutcome):
			return []any{state, next}
		case agrees:
			return []any{next}
		}
		return nil
	},
	Equal: func(a, b any) bool { return a == b },
}

// A history is the calls on each of two containers.
type history struct {
	clock      atomic.Int64
	mu         sync.Mutex
	operations [2][]porcupine.Operation
}

// record makes calls until the daemon is gone. killed is closed once it is dead.
func (h *history) record(t *testing.T, c *client.Client, random *rand.Rand, killed <-chan struct{}) {
	verbs := []proto.Verb{proto.VerbAdd, proto.VerbAdd, proto.VerbDel, proto.VerbGet, proto.VerbEnum}
	for {
		start := h.clock.Add(1)
		calls := []proto.Call{{Request: proto.Request{
			Verb: verbs[random.IntN(len(verbs))], Query: proto.Query{Container: random.Uint64N(2)},
			File: proto.Fid{Lo: random.Uint64N(3)}, Cob: proto.Fid{Lo: uint64(start)},
		}}}
		switch err := c.Do(t.Context(), calls); {
		case errors.Is(err, proto.ErrUnavailable):
			return // it changed nothing
		case errors.Is(err, proto.ErrUnknownOutcome):
			<-killed // it may have happened at any moment until then
		case err != nil && !errors.Is(err, proto.ErrNotFound):
			t.Error(err)
			return
		}
		operation := porcupine.Operation{Input: calls[0], Call: start, Return: h.clock.Add(1)}
		h.mu.Lock()
		h.operations[calls[0].Container] = append(h.operations[calls[0].Container], operation)
		h.mu.Unlock()
	}
}

func TestHistoriesWithKillsAreLinearizable(t *testing.T) {
	d := newDaemon(t, "--snapshot-log-size", "4KiB")
	var h history
	for round := range uint64(8) {
		d.start()
		var callers sync.WaitGroup
		killed := make(chan struct{})
		for connection := range uint64(3) {
			c, err := client.Dial(t.Context(), d.socket, client.Options{ReconnectWait: -1})
			must(t, err)
			t.Cleanup(func() { c.Close() })
			for caller := range uint64(2) {
				callers.Go(func() { h.record(t, c, rand.New(rand.NewPCG(round, 2*connection+caller)), killed) })
			}
		}
		goal := h.clock.Load() + 1000
		eventually(t, "the calls are made", func() bool { return h.clock.Load() > goal })
		d.kill()
		close(killed)
		callers.Wait()
	}
	for container, operations := range h.operations {
		if result := porcupine.CheckOperationsTimeout(tinyModel.ToModel(), operations, patience); result != porcupine.Ok {
			t.Errorf("the %d calls on container %d: %s", len(operations), container, result)
		}
	}
}
