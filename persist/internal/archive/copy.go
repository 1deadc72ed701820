package archive

import (
	"context"
	"errors"
	"os"
	"time"

	"example.com/auxdb/persist/internal/disk"
)

// catchUp copies all that was durable when it was called.
func (w *writer) catchUp(ctx context.Context) error {
	err := w.copyLogs(ctx)
	if errors.Is(err, ErrGone) {
		if err = w.startSpan(ctx); err == nil {
			err = w.copyLogs(ctx)
		}
	}
	return err
}

func (w *writer) copyLogs(ctx context.Context) error {
	if len(w.catalog.Spans) == 0 {
		return ErrGone
	}
	start := time.Now()
	w.caughtUp = start
	tip, committed := w.source.Tip().End, start
	if end := w.lastSpan().End; !end.Before(tip.Position) && (end.Position != tip.Position || end.Maker != tip.Maker) {
		return ErrGone // it has followed a copy of the map, through starts without writes
	}
	for w.lastSpan().End.Before(tip.Position) {
		if err := w.copyLog(ctx); err != nil {
			return worse(err, w.commit())
		}
		if time.Since(committed) >= roundInterval {
			if err := w.commit(); err != nil {
				return err
			}
			committed = time.Now()
		}
	}
	if err := w.commit(); err != nil {
		return err
	}
	w.tell(func(s *status) { s.caughtUp, s.unfit = start, 0 })
	return nil
}

func (w *writer) copyLog(ctx context.Context) error {
	from := w.lastSpan().End
	w.buf.Reset()
	end, err := w.source.CopyLog(ctx, from, &w.buf)
	if err != nil {
		return err
	}
	var file *disk.File
	path := w.dir.Segment(from.Log)
	open := []func() error{func() (err error) { file, err = disk.Open(path, os.O_WRONLY); return err }}
	if from.Offset == 0 {
		open = []func() error{
			func() error { return disk.Mkdir(w.dir.Log(from.Log)) },
			func() (err error) { file, err = disk.Create(path); return err },
			func() error { return disk.SyncDir(w.dir.Log(from.Log)) },
			w.dir.Sync,
		}
	}
	err = w.claim.Do(append(open,
		func() error { return file.WriteAt(w.buf.Bytes(), from.Offset) },
		func() error { return file.Sync() },
	)...)
	if file != nil {
		file.Close()
	}
	if w.tell(alive); err == nil {
		w.lastSpan().End = end
	}
	return err
}

// startSpan goes on from the map's snapshot, when its logs do not lead on from
// the archive's.
func (w *writer) startSpan(ctx context.Context) error {
	snapshot := w.source.Tip().Snapshot
	span := Span{snapshot, snapshot}
	first := len(w.catalog.Spans) == 0
	if snapshot.Time == 0 || !first && snapshot.Log <= w.lastSpan().End.Log {
		w.tell(func(s *status) { s.unfit = snapshot.Log })
		return ErrGone
	}
	if err := w.copySnapshot(ctx, span.Start.Log, func() error { return nil }); err != nil {
		return err
	}
	if first {
		w.logger.Info("the archive begins with a snapshot", "as_of", time.Unix(0, snapshot.Time))
	} else if !w.lastSpan().GoesOnInto(span) {
		w.tell(func(s *status) { s.gaps++ })
		w.logger.Warn("the archive goes on from a snapshot, and cannot restore the times between",
			"from", time.Unix(0, w.lastSpan().End.Time), "to", time.Unix(0, span.Start.Time))
	}
	w.catalog.Spans = append(w.catalog.Spans, span)
	return nil
}

// refresh copies a newer snapshot if that is worth it, and follows the log
// meanwhile. The archive is whole without it.
func (w *writer) refresh(ctx context.Context) {
	tip, start := w.source.Tip(), time.Now()
	if start.Before(w.nextRefresh) || !worthCopying(w.catalog.Spans, tip, start, w.keep) {
		return
	}
	err := w.copySnapshot(ctx, tip.Snapshot.Log, func() error {
		if time.Since(w.caughtUp) < roundInterval {
			return nil
		}
		return w.copyLogs(ctx)
	})
	again := w.outrun
	switch w.outrun = errors.Is(err, ErrGone); {
	case err == nil:
		last := w.lastSpan()
		span := Span{tip.Snapshot, last.End}
		last.End = tip.Snapshot
		w.catalog.Spans = append(w.catalog.Spans, span)
		return
	case ctx.Err() != nil || w.outrun && !again:
		return
	case w.outrun:
		err = errors.New("its disk is too slow: the map replaces each snapshot before it is copied")
	default:
		w.nextRefresh = time.Now().Add(max(min(w.keep/2, time.Minute), 10*time.Since(start)))
	}
	w.tell(func(s *status) { s.failures++ })
	w.logger.Error("cannot copy a snapshot to the archive, which keeps its old logs until it can", "cause", err)
}

func (w *writer) copySnapshot(ctx context.Context, number uint64, between func() error) error {
	if err := disk.CheckRoom(string(w.dir), w.source.Tip().SnapshotBytes); err != nil {
		return err // and what room there is stays free for the logs
	}
	step := func() error {
		if w.tell(alive); !w.isAsWeLeftIt() {
			return errChanged
		}
		return between()
	}
	return w.create(w.dir.Snapshot(number), func(file *disk.File) error {
		if err := w.source.CopySnapshot(ctx, number, &steppedWriter{file: file, between: step}); err != nil {
			return err
		}
		return step()
	})
}

// A steppedWriter syncs as it goes, so that no one sync holds up the logs.
type steppedWriter struct {
	file            *disk.File
	between         func() error
	written, synced int64
}

func (s *steppedWriter) Write(p []byte) (int, error) {
	const stepBytes = 1 << 20
	if err := s.file.WriteAt(p, s.written); err != nil {
		return 0, err
	}
	if s.written += int64(len(p)); s.written-s.synced < stepBytes {
		return len(p), nil
	}
	s.synced = s.written
	if err := s.file.Sync(); err != nil {
		return 0, err
	}
	return len(p), s.between()
}
