package archive

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
)

// Pin keeps all that a catalog names from being pruned, for a reader beside the
// daemon. The catalog must be read again afterwards: if its oldest snapshot is
// still the same, the pin holds. Pin returns [layout.ErrLocked] during a pruning.
func Pin(dir layout.Dir, c Catalog) (layout.Lock, error) { return lockOldest(dir, c, false) }

func lockOldest(dir layout.Dir, c Catalog, exclusive bool) (layout.Lock, error) {
	if len(c.Spans) == 0 {
		return layout.Lock{}, nil
	}
	lock, err := layout.TryLock(dir.Snapshot(c.Spans[0].Start.Log), exclusive)
	if disk.IsMissing(err) {
		return lock, nil
	}
	return lock, err
}

// prune lets go of what is too old, and deletes what does not count.
func (w *writer) prune(ctx context.Context) error {
	if len(w.catalog.Spans) == 0 || ctx.Err() != nil {
		return nil // damaged files are better than none, until they are replaced
	}
	all, kept := w.catalog.Spans, retained(w.catalog.Spans, time.Now(), w.keep)
	if !slices.Equal(kept, all) {
		lock, err := lockOldest(w.dir, w.catalog, true)
		if err == nil {
			defer lock.Release()
			w.catalog.Spans, w.untidy = kept, true
		} else if !errors.Is(err, layout.ErrLocked) {
			return err
		}
	}
	err := w.commit()
	if errors.Is(err, syscall.ENOSPC) && len(w.catalog.Spans) < len(all) {
		// Without room for a catalog, deleting has to come first.
		err = w.claim.Do(func() error { return w.tidy(ctx, false) }, w.commit)
	}
	if err != nil || !w.untidy {
		return err
	}
	return w.tidy(ctx, true)
}

func (w *writer) tidy(ctx context.Context, follow bool) error {
	l, err := w.dir.List()
	if err != nil {
		return err
	}
	// What lies beyond damage can still be salvaged, so it stays until it is replaced.
	cutBack, end := w.catalog.IsCutBack(), w.lastSpan().End.Log
	spared := func(number uint64) bool { return cutBack && number >= end }
	err = w.claim.Remove(l.Temporary...)
	for _, number := range l.Snapshots {
		if !w.catalog.hasSnapshot(number) && !spared(number) {
			err = errors.Join(err, w.claim.Remove(w.dir.Snapshot(number)))
		}
	}
	for _, number := range l.Logs {
		if err != nil || ctx.Err() != nil {
			return err
		}
		if follow {
			w.keepUp(ctx)
		}
		if !w.catalog.hasLog(number) && !spared(number) {
			err = w.claim.Remove(w.dir.Log(number))
		}
	}
	w.untidy = err != nil || cutBack
	return err
}

// keepUp follows the map in the midst of long work. The next round reports a failure.
func (w *writer) keepUp(ctx context.Context) {
	if w.tell(alive); time.Since(w.caughtUp) >= roundInterval && w.isAsWeLeftIt() {
		_ = w.catchUp(ctx)
	}
}

// mendMissing looks for the files whose loss costs most. A scrub finds the others.
func (w *writer) mendMissing(ctx context.Context) error {
	for i := len(w.catalog.Spans) - 1; i >= 0; i-- {
		span := w.catalog.Spans[i]
		_, err := disk.Stat(w.dir.Snapshot(span.Start.Log))
		lost := disk.IsMissing(err)
		if i == len(w.catalog.Spans)-1 && span.End.Offset > 0 {
			info, err := disk.Stat(w.dir.Segment(span.End.Log))
			lost = lost || disk.IsMissing(err) || err == nil && info.Size < span.End.Offset
		}
		if lost {
			return w.mend(ctx, i, func() error { w.tell(alive); return ctx.Err() })
		}
	}
	return nil
}

// scrub reads all that counts, newest first.
func (w *writer) scrub(ctx context.Context) error {
	rest := disk.Pause(ctx, func() int64 { return w.source.Tip().End.Time })
	pause := func() error { w.keepUp(ctx); return rest() }
	stored, err := readAll(disk.OpenUncached(w.dir.Catalog(), rest))
	if err != nil && !disk.IsUnreadable(err) {
		return err
	}
	if !bytes.Equal(stored, w.stored) {
		w.noteDamage(errors.New("its catalog is damaged"))
		w.stored = nil
		if err := w.commit(); err != nil {
			return err
		}
	}
	for i := len(w.catalog.Spans) - 1; i >= 0; i-- {
		if err := w.mend(ctx, i, pause); err != nil {
			return err
		}
	}
	for start := time.Now(); ; time.Sleep(roundInterval) {
		if err := w.catchUp(ctx); !errors.Is(err, ErrGone) || time.Since(start) > time.Minute || ctx.Err() != nil {
			return err
		}
	}
}

// mend verifies a span, and cuts it back to what is intact. catchUp then copies
// again what the map still has. The spans before it keep their places.
func (w *writer) mend(ctx context.Context, i int, pause func() error) error {
	span := w.catalog.Spans[i]
	intact, damage, err := w.source.Verify(ctx, w.dir, span, pause)
	if disk.IsUnreadable(damage) { // history is not given up for one failed read
		intact, damage, err = w.source.Verify(ctx, w.dir, span, pause)
	}
	if err != nil || damage == nil {
		return err
	}
	if !w.isAsWeLeftIt() {
		return errChanged
	}
	w.noteDamage(damage)
	w.untidy = true
	if intact != (Mark{}) {
		w.catalog.Spans[i].End = intact
		return nil
	}
	if span = w.catalog.Spans[i]; i > 0 && w.catalog.Spans[i-1].joins(span) {
		w.catalog.Spans[i-1].End = span.End
	}
	w.catalog.Spans = slices.Delete(w.catalog.Spans, i, i+1)
	return nil
}

func (w *writer) noteDamage(damage error) {
	w.tell(func(s *status) { s.heals++ })
	w.logger.Error("the archive is damaged; mending it, with a gap where the map no longer has the files", "cause", damage)
}
