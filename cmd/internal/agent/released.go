package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"example.com/auxdb/proto"
)

// errTakenOver is not ErrStale, which would only cost a worker its page: with no
// leases, two runs would take the page from each other for ever.
var errTakenOver = errors.New("the sweep was stopped meanwhile, or another run has taken it over: this daemon allows one agent at a time")

// adaptToDaemon adds the layer for a daemon that knows only NEXT, if this is one.
func (a *Agent) adaptToDaemon(ctx context.Context) error {
	const validName = "probe" // the job's may be the cause of an ErrSyntax too
	if _, err := a.store.SweepReport(ctx, validName); err == nil || errors.Is(err, proto.ErrNotFound) {
		return nil
	} else if !errors.Is(err, proto.ErrSyntax) {
		return err
	}
	if novelty := a.job.novelty(); novelty != "" {
		return fmt.Errorf("the daemon is too old for %s\nUpgrade it, and restart it", novelty)
	}
	a.store = layer((&released{daemon: a.store, scope: a.job.Sweep}).call)
	return nil
}

// novelty names something in the job that NEXT cannot serve.
func (j *Job) novelty() string {
	switch {
	case len(j.Sweep.Containers) > 1:
		return "several containers"
	case j.Workers > 1:
		return "--workers"
	case j.KeepGoing:
		return "--keep-going"
	case j.Settings != proto.SweepChange{}:
		return "--worst-first, --attempts and --backoff"
	case j.Restart && len(j.Sweep.Containers) == 0: // it does not tell a sweep's range
		return "--restart without --container"
	}
	return ""
}

// released answers the calls of a lone worker with the verbs of the first release.
type released struct {
	daemon proto.Store
	scope  proto.SweepScope

	mu      sync.Mutex
	settled uint64 // the ticket of the last page, once that is acknowledged
	seen    *proto.SweepStatus
}

func (r *released) call(ctx context.Context, call *proto.Call) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch call.Verb {
	case proto.VerbSweepRenew: // the page is ours until the next NEXT, which takes it back
	case proto.VerbSweepStatus:
		err = r.status(ctx, call)
	case proto.VerbSweepTake:
		err = r.next(ctx, call)
	default:
		if err = forward(ctx, r.daemon, call); err == nil && call.Verb == proto.VerbSweepAck {
			r.settled = call.Ticket
		}
	}
	if errors.Is(err, proto.ErrStale) {
		return errTakenOver
	}
	return err
}

func (r *released) next(ctx context.Context, call *proto.Call) error {
	// Sweeps have no ids here, but a namesake would not know our last ticket.
	if r.settled != 0 {
		if err := r.daemon.AckSweep(ctx, call.Name, r.settled); err != nil {
			return err
		}
	}
	page, err := r.daemon.NextSweep(ctx, call.Name, call.Limit)
	if call.Records, call.Generation = page.Records, page.Ticket; len(page.Records) > 0 {
		r.settled = 0
	}
	return err
}

func (r *released) status(ctx context.Context, call *proto.Call) error {
	sweeps, err := r.daemon.Sweeps(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(sweeps, func(s proto.SweepStatus) bool { return s.Name == call.Name })
	if i < 0 || r.seen != nil && (sweeps[i].Container != r.seen.Container || sweeps[i].Acknowledged < r.seen.Acknowledged) {
		return proto.ErrNotFound
	}
	r.seen = &sweeps[i]
	call.SweepReply = &proto.SweepReply{Report: proto.SweepReport{
		Containers: []uint64{r.seen.Container}, From: r.scope.From, Upto: lastFile(r.scope),
		Acknowledged: r.seen.Acknowledged, Left: r.seen.Left,
	}}
	return nil
}
