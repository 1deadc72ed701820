package agent

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"example.com/auxdb/proto"
)

var errTooManyFailures = errors.New("the fault may not be theirs (--max-failures)")

// A streak counts the files that fail in a row, over all workers. A long one
// points to the command or its device, and going on would abandon every file.
type streak struct {
	mu         sync.Mutex
	length     int
	tooLong    error
	unrecorded map[proto.Fid]string // the reasons of failed files whose pages are still out
}

func (s *streak) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.length = 0
}

func (s *streak) extend(limit int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.length++; s.length == limit {
		s.tooLong = fmt.Errorf("too many files have failed, %d in a row: %w", limit, errTooManyFailures)
	}
}

func (s *streak) verdict() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tooLong
}

func (s *streak) remember(failed []proto.Failure) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unrecorded == nil {
		s.unrecorded = map[proto.Fid]string{}
	}
	for _, failure := range failed {
		s.unrecorded[failure.File] = failure.Reason
	}
}

func (s *streak) forget(page []proto.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 0; i < len(page) && len(s.unrecorded) > 0; i++ {
		delete(s.unrecorded, page[i].File)
	}
}

// hasFailedBefore keeps retries out of the streak: they come together by design.
func (a *Agent) hasFailedBefore(ctx context.Context, file proto.Fid) (bool, error) {
	before := proto.Fid{Hi: file.Hi, Lo: file.Lo - 1}
	if before.Lo == math.MaxUint64 {
		before.Hi--
	}
	query := proto.Query{From: before, After: file != proto.Fid{}, Limit: 1}
	call := proto.Call{Request: proto.Request{Verb: proto.VerbSweepFailed, Name: a.job.Sweep.Name, Query: query}}
	err := forward(ctx, a.store, &call)
	return err == nil && call.SweepReply != nil && len(call.SweepReply.Failed) > 0 && call.SweepReply.Failed[0].File == file, err
}

// recordStreak records the failures in pages that the streak cut short. Those were
// given back, since an acknowledgement would also judge the files that were never
// tried. So each failed file is taken again, as a page of its own.
func (a *Agent) recordStreak(ctx context.Context) {
	reasons := maps.Clone(a.streak.unrecorded) // the workers are gone
	for i, file := range slices.SortedFunc(maps.Keys(reasons), proto.Fid.Compare) {
		if err := a.record(ctx, proto.Failure{File: file, Reason: reasons[file]}); err != nil {
			a.display.say("%d of the failed files stay owed, with no failure recorded: %v", len(reasons)-i, err)
			return
		}
	}
}

func (a *Agent) record(ctx context.Context, failure proto.Failure) error {
	name := a.job.Sweep.Name
	if state, err := a.store.CheckSweep(ctx, name, failure.File); err != nil || state != proto.FileOwed {
		return err // or another run has it, or had it
	}
	err := a.store.FirstInSweep(ctx, name, failure.File)
	page := proto.SweepWork{Why: proto.WaitRate}
	for err == nil && (page.Why == proto.WaitRate || page.Why == proto.WaitRanking) {
		if err = sleep(ctx, page.Wait); err == nil {
			page, err = a.store.TakeSweep(ctx, name, 1, lease)
		}
	}
	switch {
	case err != nil:
		return err
	case len(page.Records) == 0:
		return fmt.Errorf("the sweep gives no page (%s)", page.Why)
	case page.Records[0].File != failure.File:
		err = errors.Join(a.store.RenewSweep(ctx, name, page.Ticket, 0), a.store.FirstInSweep(ctx, name, page.Records[0].File))
		return errors.Join(errors.New("other files were put first"), err)
	}
	a.meter.out[page.Ticket] = &heldPage{records: page.Records}
	return layer(a.meter.call).AckSweepExcept(ctx, name, page.Ticket, []proto.Failure{failure})
}
