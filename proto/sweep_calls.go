package proto

import (
	"context"
	"iter"
	"time"
)

// StartSweepOver is [Store.StartSweep] for several containers, in any order.
func (s Store) StartSweepOver(ctx context.Context, scope SweepScope) (Outcome, error) {
	if len(scope.Containers) == 0 {
		return 0, ErrSyntax.Errorf("sweep %s needs a container", scope.Name)
	}
	reply, err := s.ask(ctx, Request{
		Verb: VerbSweepStart, Name: scope.Name,
		Query: Query{From: scope.From, Upto: scope.Upto}, SweepArgs: &SweepArgs{Containers: scope.Containers},
	})
	return reply.Outcome, err
}

// JoinSweep makes a sweep owe another container's records too. Nothing that was
// acknowledged comes again. The outcome is [Joined], or [Already].
func (s Store) JoinSweep(ctx context.Context, name string, container uint64) (Outcome, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbSweepJoin, Name: name, Query: Query{Container: container}})
	return reply.Outcome, err
}

// SetSweep changes a sweep's settings, in force for the next page.
func (s Store) SetSweep(ctx context.Context, name string, change SweepChange) error {
	_, err := s.ask(ctx, Request{Verb: VerbSweepSet, Name: name, SweepArgs: &SweepArgs{Change: change}})
	return err
}

// TakeSweep asks for a page of whole files. It holds up to limit records (0 means
// [DefaultPageSize]), or one file, and no other worker gets those files while
// the lease runs (0 means [DefaultLease]). It never waits, but may say to.
//
// A page whose reply was lost comes again when its lease has run out.
func (s Store) TakeSweep(ctx context.Context, name string, limit int, lease time.Duration) (SweepWork, error) {
	reply, err := s.one(ctx, takeCall(name, limit, lease))
	if err != nil {
		return SweepWork{}, err
	}
	return reply.work(), nil
}

func takeCall(name string, limit int, lease time.Duration) Call {
	request := Request{Verb: VerbSweepTake, Name: name, Query: Query{Limit: limit}}
	if lease != 0 {
		request.SweepArgs = &SweepArgs{Lease: &lease}
	}
	return Call{Request: request}
}

func (r *Reply) work() SweepWork {
	return SweepWork{r.Records, r.Generation, r.sweep().Wait, r.sweep().Why}
}

// RenewSweep starts a page's lease afresh. A lease of 0 gives the page back. If
// the page was taken back meanwhile, that is [ErrStale].
func (s Store) RenewSweep(ctx context.Context, name string, ticket uint64, lease time.Duration) error {
	_, err := s.ask(ctx, Request{Verb: VerbSweepRenew, Name: name, Ticket: ticket, SweepArgs: &SweepArgs{Lease: &lease}})
	return err
}

// AckSweepExcept marks a page as done but for some files, in one step. Those stay
// owed, and come again after a backoff until they are abandoned.
func (s Store) AckSweepExcept(ctx context.Context, name string, ticket uint64, failed []Failure) error {
	_, err := s.ask(ctx, Request{Verb: VerbSweepAck, Name: name, Ticket: ticket, SweepArgs: &SweepArgs{Failed: failed}})
	return err
}

// FirstInSweep puts an owed file at the front of the queue. That is ahead of those
// that were put there before, so give a ranking from its end.
func (s Store) FirstInSweep(ctx context.Context, name string, file Fid) error {
	_, err := s.one(ctx, FirstCall(name, file))
	return err
}

// CheckSweep says whether a file has been repaired. A file outside the sweep's
// range is [ErrNotFound].
func (s Store) CheckSweep(ctx context.Context, name string, file Fid) (FileState, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbSweepCheck, Name: name, File: file})
	return reply.sweep().State, err
}

// SweepFailures yields a sweep's failed files in order. An error comes last.
func (s Store) SweepFailures(ctx context.Context, name string) iter.Seq2[Failure, error] {
	return func(yield func(Failure, error) bool) {
		for query, more := (Query{}), true; more; {
			reply, err := s.ask(ctx, Request{Verb: VerbSweepFailed, Name: name, Query: query})
			if err != nil {
				yield(Failure{}, err)
				return
			}
			for _, failure := range reply.sweep().Failed {
				if query.From, query.After = failure.File, true; !yield(failure, nil) {
					return
				}
			}
			more = reply.More
		}
	}
}

// RetrySweep makes every failed file due now, and returns their number. Their
// attempts are forgotten.
func (s Store) RetrySweep(ctx context.Context, name string) (uint64, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbSweepRetry, Name: name})
	return reply.N, err
}

// SweepReport says how far a sweep is, and what it is waiting for.
func (s Store) SweepReport(ctx context.Context, name string) (SweepReport, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbSweepStatus, Name: name})
	return reply.sweep().Report, err
}

func (r *Reply) sweep() *SweepReply {
	if r.SweepReply == nil {
		return new(SweepReply)
	}
	return r.SweepReply
}
