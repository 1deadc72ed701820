package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
)

// A Period is a range of time, inclusive, for any moment of which an archive can
// give the map. The last one of an archive ends with its last write.
type Period struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// ReadArchive feeds loader the map as it was at a time, or at the end for the zero
// time. It reads only the files that this takes, and a daemon may be writing
// them. Damage is reported, as by [Read].
func ReadArchive(ctx context.Context, path string, until time.Time, loader Loader) (*Report, error) {
	d := layout.Dir(path)
	if !d.IsArchive() {
		if _, err := d.List(); err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("directory %s %w to restore: it has no archive's catalog. If it is a data directory, or an archive that lost that file, use `auxdb salvage --data %[1]s --to NEWDIR`", d, ErrNoMap)
	}
	return withCatalog(ctx, d, loader, 0, func(s *scanner, catalog archive.Catalog) error {
		spans, i := catalog.Spans, len(catalog.Spans)-1
		switch end := time.Unix(0, spans[i].End.Time); {
		case !until.IsZero() && until.Before(end):
			var err error
			if i, err = spanAt(d, spans, until); err != nil {
				return err
			}
			s.until = until.UnixNano()
		case catalog.IsCutBack() && !until.Equal(end):
			return cutBack(d, catalog)
		}
		return s.readSpan(ctx, spans[i])
	})
}

func timeText(at int64) string { return time.Unix(0, at).UTC().Format(time.RFC3339Nano) }

func spanAt(d layout.Dir, spans []archive.Span, until time.Time) (int, error) {
	for i, span := range slices.Backward(spans) {
		switch {
		case until.Before(time.Unix(0, span.Start.Time)):
		case i == len(spans)-1 || !until.After(time.Unix(0, span.End.Time)):
			return i, nil
		default:
			return 0, fmt.Errorf("%s %w %s, which has a gap from %s to %s: choose either of those, or a time outside them",
				until.UTC().Format(time.RFC3339Nano), ErrNotArchived, d, timeText(span.End.Time), timeText(spans[i+1].Start.Time))
		}
	}
	return 0, fmt.Errorf("%s %w %s, which begins at %s", until.UTC().Format(time.RFC3339Nano), ErrNotArchived, d, timeText(spans[0].Start.Time))
}

// readWholeArchive is [Read] for an archive. It loads the latest map, and
// verifies the history before it.
func readWholeArchive(ctx context.Context, d layout.Dir, loader Loader, skipSnapshots int) (*Report, error) {
	return withCatalog(ctx, d, loader, skipSnapshots, func(s *scanner, catalog archive.Catalog) error {
		if catalog.IsCutBack() && skipSnapshots > 0 {
			return s.readRoundCut(ctx, catalog)
		} else if catalog.IsCutBack() {
			return s.readPastCut(ctx, catalog)
		}
		spans, first := catalog.Spans, len(catalog.Spans)-1-skipSnapshots
		if first < 0 {
			return fmt.Errorf("directory %s %w", d, ErrNoMap)
		}
		if err := s.readSpan(ctx, spans[first], spans[first+1:]...); err != nil || skipSnapshots > 0 {
			return err
		}
		for _, span := range slices.Backward(spans[:first]) {
			older := &scanner{dir: d, nextStep: "the latest state can still be restored, and `auxdb scrub` mends the archive"}
			older.line.Map = s.line.Map
			if err := older.readSpan(ctx, span); err != nil {
				return err
			}
			s.Files = append(s.Files, older.Files...)
		}
		return nil
	})
}

// withCatalog calls read with a catalog that has at least one span, and keeps
// those from being pruned meanwhile. The catalog is the report's last file.
func withCatalog(ctx context.Context, d layout.Dir, loader Loader, skipSnapshots int, read func(*scanner, archive.Catalog) error) (*Report, error) {
	s := &scanner{dir: d, loader: loader}
	s.nextStep = fmt.Sprintf("restore an earlier time with --until, or keep what is intact with `auxdb salvage --data %s --to NEWDIR`", d)
	catalog, pin, head, err := pinCatalog(ctx, d)
	defer pin.Release()
	switch {
	case err != nil:
	case head.damaged: // the other files can still be read as a data directory
		s, err = scanDirectory(ctx, d, loader, skipSnapshots)
	case len(catalog.Spans) == 0:
		err = fmt.Errorf("archive %s %w yet", d, ErrNoMap)
	default:
		s.line.Map, s.Periods = catalog.Map, periodsOf(catalog.Spans)
		err = read(s, catalog)
	}
	if err != nil {
		return nil, err
	}
	s.Files, s.Clean = append(s.Files, head.Files...), false
	return s.report(), nil
}

func pinCatalog(ctx context.Context, d layout.Dir) (catalog archive.Catalog, pin layout.Lock, s *scanner, err error) {
	for pinned := uint64(0); ctx.Err() == nil; {
		s = &scanner{dir: d, nextStep: fmt.Sprintf("get the latest state with `auxdb salvage --data %s --to NEWDIR`", d)}
		if catalog, err = s.readCatalog(ctx); err != nil || len(catalog.Spans) == 0 || catalog.Spans[0].Start.Log == pinned {
			return catalog, pin, s, err
		}
		pin.Release()
		pinned = catalog.Spans[0].Start.Log
		if pin, err = archive.Pin(d, catalog); errors.Is(err, ErrLocked) {
			pinned = 0
			time.Sleep(10 * time.Millisecond)
		} else if err != nil {
			return catalog, pin, s, err
		}
	}
	return catalog, pin, s, ctx.Err()
}

func periodsOf(spans []archive.Span) (periods []Period) {
	for i, span := range spans {
		if i == 0 || !spans[i-1].GoesOnInto(span) {
			periods = append(periods, Period{From: time.Unix(0, span.Start.Time)})
		}
		periods[len(periods)-1].To = time.Unix(0, span.End.Time)
	}
	return periods
}

// readCatalog returns the zero catalog if it finds damage, or cannot read it twice.
func (s *scanner) readCatalog(ctx context.Context) (catalog archive.Catalog, err error) {
	before := *s
	if catalog, err = s.readCatalogOnce(ctx); disk.IsUnreadable(err) {
		*s = before
		catalog, err = s.readCatalogOnce(ctx)
	}
	if disk.IsUnreadable(err) {
		s.damage(s.Files[len(s.Files)-1], 0, err.Error())
		err = nil
	}
	if err != nil || s.damaged {
		return archive.Catalog{}, err
	}
	return catalog, nil
}

func (s *scanner) readCatalogOnce(ctx context.Context) (catalog archive.Catalog, err error) {
	err = s.readFile(s.dir.Catalog(), func(file *File, source io.Reader) error {
		whole := false
		tail, err := s.readFrames(ctx, file, frame.NewReader(source, 0, 0), frame.CatalogMagic, 0, func(f frame.Frame, _ int64) bool {
			catalog, whole = archive.Decode(s.header.Map, f)
			return true
		})
		if err == nil && file.Frames > 0 && (!whole || tail.End > tail.Start) {
			s.damage(file, tail.Start, damagedEnd)
		}
		return err
	})
	return catalog, err
}

// readSpan reads a snapshot and the logs after it, and then those of later spans.
func (s *scanner) readSpan(ctx context.Context, span archive.Span, later ...archive.Span) error {
	s.snapshot = span.Start.Log
	if err := s.readSnapshotFile(ctx); err != nil {
		return err
	}
	s.noteIntact(span.Start.Position)
	for _, span := range slices.Concat([]archive.Span{span}, later) {
		if err := s.readLogsOf(ctx, span); err != nil {
			return err
		}
	}
	return nil
}

// readLogsOf reads logs that are known to be durable, so no end of one passes for torn.
func (s *scanner) readLogsOf(ctx context.Context, span archive.Span) error {
	for at := span.Start.Position; at.Before(span.End.Position) && !s.reachedUntil(); at.Log++ {
		s.unsealed = nil
		err := s.readFile(s.dir.Segment(at.Log), func(file *File, source io.Reader) error {
			if at.Log == span.End.Log {
				return s.readLogPart(ctx, file, source, at, span.End.Offset)
			}
			reached, err := s.readLog(ctx, file, source, at)
			if err == nil && s.unsealed != nil && file.Frames > 0 && !s.reachedUntil() {
				s.damage(file, reached, damagedEnd)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if s.TornBytes = 0; s.Sequence < span.End.Run.Last && !s.reachedUntil() {
		s.Gaps = append(s.Gaps, Gap{s.Sequence + 1, span.End.Run.Last})
		if !s.damaged {
			s.damage(s.Files[len(s.Files)-1], s.end.Offset, "it ends before the catalog's last write")
		}
	}
	return nil
}
