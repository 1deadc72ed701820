package proto

import (
	"context"
	"errors"
)

// A Sweep is a named, durable pass over one container. It goes through the
// records in file order, and then through those that were added or replaced
// behind it. When it ends, every record in range has been acknowledged with its
// present cob, whoever crashed on the way.
type Sweep struct {
	Name      string // 1 to 64 of A-Z a-z 0-9 . _ -
	Container uint64
	From      Fid  // the first file in range
	Upto      *Fid // the last file in range, if any
}

// A SweepPage is a page of work. It is empty when nothing is left.
type SweepPage struct {
	Records []Record
	Ticket  uint64 // acknowledges the page
}

// A SweepStatus is the progress of a sweep on one of its containers.
type SweepStatus struct {
	Name         string `json:"name"`
	Container    uint64 `json:"container,string"`
	Acknowledged uint64 `json:"acknowledged"` // every record of every acknowledged page
	Left         uint64 `json:"left"`         // records that still await an acknowledgement
}

// StartSweep creates a sweep and returns [Started], or finds that it exists and
// returns [Resumed]. If its name is taken by another range, that is [ErrExists].
func (s Store) StartSweep(ctx context.Context, sweep Sweep) (Outcome, error) {
	query := Query{Container: sweep.Container, From: sweep.From, Upto: sweep.Upto}
	reply, err := s.ask(ctx, Request{Verb: VerbSweepStart, Name: sweep.Name, Query: query})
	return reply.Outcome, err
}

// NextSweep is [Store.TakeSweep] for a lone worker on a sweep of one container.
// It takes back every page that is out, so it is safe to repeat, whatever its
// outcome. It ignores the sweep's pause, rate and failures.
func (s Store) NextSweep(ctx context.Context, name string, limit int) (SweepPage, error) {
	request, err := s.nextRequest(ctx, name, limit)
	if err != nil {
		return SweepPage{}, err
	}
	reply, err := s.ask(ctx, request)
	return SweepPage{Records: reply.Records, Ticket: reply.Generation}, err
}

// nextRequest looks up the sweep's container. A page does not carry it on the
// wire, so the client labels the records with that of the request.
func (s Store) nextRequest(ctx context.Context, name string, limit int) (Request, error) {
	request := Request{Verb: VerbSweepNext, Name: name, Query: Query{Limit: limit}}
	if err := request.check(); err != nil {
		return Request{}, err
	}
	sweeps, err := s.Sweeps(ctx)
	if err != nil {
		return Request{}, err
	}
	for _, sweep := range sweeps {
		if sweep.Name == name {
			request.Container = sweep.Container
			return request, nil
		}
	}
	return Request{}, ErrNotFound.Errorf("no sweep named %s", name)
}

// AckSweep marks a page as done. Repeating that is harmless. If the page was
// taken back meanwhile, that is [ErrStale].
func (s Store) AckSweep(ctx context.Context, name string, ticket uint64) error {
	_, err := s.ask(ctx, Request{Verb: VerbSweepAck, Name: name, Ticket: ticket})
	return err
}

// StopSweep forgets a sweep. Until then it tracks changes, even after its end.
func (s Store) StopSweep(ctx context.Context, name string) error {
	_, err := s.ask(ctx, Request{Verb: VerbSweepStop, Name: name})
	return err
}

// Sweeps lists each container of each sweep, in order of name and container.
func (s Store) Sweeps(ctx context.Context) ([]SweepStatus, error) {
	reply, err := s.ask(ctx, Request{Verb: VerbSweepList})
	return reply.Sweeps, err
}

// RunSweep calls work on each page of a started sweep, and acknowledges the
// page when work returns nil. It returns nil at the sweep's end, and otherwise
// the first error; calling it again resumes with the first page that was not
// acknowledged. work must not keep the slice.
//
// RunSweep is for a lone runner on a sweep of one container; [Store.WorkSweep]
// serves any. Two runners take the ticket from each other, and both may stop with
// [ErrStale]. No record is missed by that.
func (s Store) RunSweep(ctx context.Context, name string, limit int, work func([]Record) error) error {
	began, reportErr := s.SweepReport(ctx, name)
	if reportErr != nil && !errors.Is(reportErr, ErrSyntax) {
		return reportErr
	}
	request, err := s.nextRequest(ctx, name, limit)
	if err != nil {
		return err
	}
	// An acknowledgement and the request for the next page share one sync. The
	// status shows that the page, or the end, is not that of a namesake.
	calls := []Call{{Request: Request{Verb: VerbSweepAck, Name: name}}, {Request: request}, {Request: Request{Verb: VerbSweepStatus, Name: name}}}
	ack, next, status := &calls[0], &calls[1], &calls[2]
	if reportErr != nil { // the first release has no status
		calls = calls[:2]
	}
	for err = s.Do(ctx, calls[1:]); err == nil; err = s.Do(ctx, calls) {
		ended := len(next.Records) == 0
		if err := status.sweep().Report.verdict(name, began.ID, ended); err != nil || ended {
			return err
		}
		if err := work(next.Records); err != nil {
			return err
		}
		ack.Ticket = next.Generation
	}
	return err
}
