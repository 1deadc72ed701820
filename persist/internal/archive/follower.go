package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/proto"
)

const (
	roundInterval = 250 * time.Millisecond
	longestRetry  = 5 * time.Second

	// patience is how far behind the archive may be for a snapshot to wait for it,
	// and how long a stop waits.
	patience = 2 * time.Second

	// hungAfter is the silence that tells a disk that hangs from a slow one.
	hungAfter = 10 * time.Second
)

var (
	// ErrMismatch is for an archive that the map must not write to.
	ErrMismatch = errors.New("does not match the data directory")

	// ErrGone is from a Source whose files no longer hold what was asked for.
	ErrGone = errors.New("the map has replaced the files that the archive needs next")
)

// A Source is the map that is followed, and the reader of the formats.
type Source interface {
	Tip() Tip

	// Admit returns [ErrMismatch] unless the map holds all that the archive does.
	Admit(Catalog) error

	// CopyLog and CopySnapshot verify what they copy. CopyLog stops at the end of
	// one log, or of what is durable.
	CopyLog(ctx context.Context, from Mark, sink io.Writer) (end Mark, err error)
	CopySnapshot(ctx context.Context, number uint64, sink io.Writer) error

	// ReadCatalog works one out from the other files if it is lost or damaged.
	ReadCatalog(context.Context, layout.Dir) (Catalog, error)

	// Verify reads a span from the disk itself, calling pause between steps. If
	// there is damage, intact says up to where it is whole: zero for nothing.
	Verify(ctx context.Context, dir layout.Dir, span Span, pause func() error) (intact Mark, damage, err error)
}

// A Tip is how far the map's own files go.
type Tip struct {
	Map           uint64
	Device        uint64 // that they are on
	Snapshot      Mark   // whose Time is 0 in format 1
	SnapshotBytes int64
	End           Mark // of what is durable
}

// A Follower is the goroutine that writes an archive. Nothing that the map does
// waits for it without a bound, since its disk may hang.
type Follower struct {
	source Source
	dir    layout.Dir
	logger *slog.Logger

	hurry  chan struct{}
	scrubs chan scrubRequest
	finish context.CancelFunc // asks for a last round
	cancel context.CancelFunc
	done   chan struct{}

	mu sync.Mutex
	status
}

// status is what the goroutine tells others.
type status struct {
	archived Mark      // zero while the archive is not known to hold anything
	caughtUp time.Time // when it last held every write
	beat     time.Time // when the goroutine last got an answer from its disk
	failure  error
	unfit    uint64 // a snapshot of the map from which the archive cannot go on, though it must
	behind   bool   // has been logged

	failures, gaps, heals uint64
}

type scrubRequest struct {
	ctx    context.Context
	result chan error
}

// Follow starts to keep dir a copy of source, with the history of keep.
func Follow(source Source, dir layout.Dir, keep time.Duration, logger *slog.Logger) *Follower {
	f := &Follower{
		source: source, dir: dir, logger: logger.With("archive", string(dir)),
		hurry: make(chan struct{}, 1), scrubs: make(chan scrubRequest), done: make(chan struct{}),
		status: status{caughtUp: time.Now(), beat: time.Now()},
	}
	lifetime, cancel := context.WithCancel(context.Background())
	working, finish := context.WithCancel(lifetime)
	f.cancel, f.finish = cancel, finish
	go f.run(lifetime, working, &writer{source: source, dir: dir, keep: keep, logger: f.logger, tell: f.update})
	return f
}

// run does rounds. What a stop need not wait for runs under working.
func (f *Follower) run(lifetime, working context.Context, w *writer) {
	defer close(f.done)
	defer func() { w.claim.Release() }() // detach would forget how far it got, which Stop reports
	var scrub *scrubRequest
	for {
		start, last := time.Now(), working.Err() != nil
		err := w.follow(lifetime, working)
		if f.noteRound(lifetime, err); last {
			return
		}
		if scrub != nil && (err == nil || errors.Is(err, ErrGone)) {
			scrub.result <- w.scrub(scrub.ctx)
		} else if scrub != nil {
			scrub.result <- err
		}
		rest, hurry := roundInterval, f.hurry
		if err != nil && !errors.Is(err, ErrGone) { // a copy that keeps failing must not keep the map's disk busy
			rest, hurry = max(rest, min(3*time.Since(start), longestRetry)), nil
		}
		select {
		case request := <-f.scrubs:
			scrub = &request
			continue
		case <-time.After(rest):
		case <-hurry:
		case <-working.Done():
		}
		scrub = nil
	}
}

func (f *Follower) update(change func(*status)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.beat = time.Now()
	change(&f.status)
}

// alive is the change that only shows that the disk has answered.
func alive(*status) {}

func (f *Follower) current() status {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.status
}

func (f *Follower) noteRound(ctx context.Context, err error) {
	if f.update(alive); errors.Is(err, ErrGone) || ctx.Err() != nil {
		return // it is behind, and its disk has not been tried
	}
	var before error
	f.update(func(s *status) {
		if before, s.failure = s.failure, err; before == nil && err != nil {
			s.failures++
		}
	})
	switch {
	case err != nil && (before == nil || errors.Is(err, ErrMismatch) != errors.Is(before, ErrMismatch)):
		f.logger.Error("the archive cannot be written; the map goes on without it, and keeps trying", "cause", err)
	case err == nil && before != nil:
		f.logger.Info("the archive works again")
	}
}

// lag is 0 if the archive holds every write, and else the time since it did.
func (f *Follower) lag() time.Duration {
	end := f.source.Tip().End
	if s := f.current(); s.archived.Run != end.Run {
		return time.Since(s.caughtUp)
	}
	return 0
}

// Watch logs when the archive falls behind, which the goroutine cannot if it hangs.
func (f *Follower) Watch() {
	lag := f.lag()
	f.mu.Lock()
	was := f.behind
	f.behind = lag > patience
	f.mu.Unlock()
	if lag > patience && !was {
		f.logger.Warn("the archive is behind", "lag", lag)
	} else if lag <= patience && was {
		f.logger.Info("the archive has caught up")
	}
}

// WantsSnapshot reports whether the archive cannot go on until the map takes one.
func (f *Follower) WantsSnapshot() bool { return f.current().unfit == f.source.Tip().Snapshot.Log }

// Await gives the archive time to copy the logs before a number, which are about
// to be deleted. It does not wait for one that is failing or far behind.
func (f *Follower) Await(ctx context.Context, log uint64) {
	select {
	case f.hurry <- struct{}{}:
	default:
	}
	for start := time.Now(); ctx.Err() == nil && time.Since(start) < patience; time.Sleep(2 * time.Millisecond) {
		if s := f.current(); s.archived.Log >= log || s.failure != nil || s.unfit != 0 || time.Since(s.caughtUp) > patience {
			return
		}
	}
}

// Scrub reads the archive back from its disk, and reports whether it had to mend it.
func (f *Follower) Scrub(ctx context.Context) (healed bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	request, scrubs, before := scrubRequest{ctx, make(chan error, 1)}, f.scrubs, f.current().heals
	for {
		select {
		case scrubs <- request:
			scrubs = nil
		case err := <-request.result:
			if errors.Is(err, ErrMismatch) {
				return false, err // which names the archive
			} else if err != nil {
				return false, fmt.Errorf("archive %s: %w", f.dir, err)
			}
			return f.current().heals > before, nil
		case <-ctx.Done():
			return false, ctx.Err()
		case <-time.After(time.Second):
			if f.current().hangs() {
				return false, fmt.Errorf("archive %s does not answer", f.dir)
			}
		}
	}
}

func (s status) hangs() bool { return time.Since(s.beat) > hungAfter }

// Stop gives the archive a moment to catch up. A goroutine that hangs is left to
// end by itself.
func (f *Follower) Stop() {
	defer f.cancel()
	f.finish()
	select {
	case <-f.done:
	case <-time.After(patience):
		f.cancel()
		select {
		case <-f.done:
		case <-time.After(roundInterval):
		}
	}
	if lag := f.lag(); lag > 0 && !errors.Is(f.current().failure, ErrMismatch) {
		f.logger.Warn("the archive lacks the last writes, until the next start", "lag", lag)
	}
}

// AddStats adds the archive's figures to those of the map's files.
func (f *Follower) AddStats(stats proto.Stats) {
	s, flag := f.current(), map[bool]uint64{true: 1}
	stats["archive_lag_micros"] = uint64(f.lag().Microseconds())
	stats["archive_failed"], stats["archive_mismatch"] = flag[s.failure != nil || s.hangs()], flag[errors.Is(s.failure, ErrMismatch)]
	stats["archive_failures"], stats["archive_gaps"] = s.failures, s.gaps
	stats["heals"] += s.heals
}
