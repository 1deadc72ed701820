package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// peekTimeout is all that an archive may delay a start.
const peekTimeout = 1500 * time.Millisecond

// peekArchive returns the zero catalog if there is none, or none in time. The
// follower then finds out for itself before it writes.
func (o Options) peekArchive(ctx context.Context) archive.Catalog {
	if o.Archive == "" {
		return archive.Catalog{}
	}
	ctx, cancel := context.WithTimeout(ctx, peekTimeout)
	defer cancel()
	found := make(chan archive.Catalog, 1)
	go func() {
		catalog, _ := recoverCatalog(ctx, layout.Dir(o.Archive))
		found <- catalog
	}()
	select {
	case catalog := <-found:
		return catalog
	case <-ctx.Done():
		o.Logger.Warn("the archive does not answer; starting without it", "archive", o.Archive)
		return archive.Catalog{}
	}
}

// admit refuses an archive that holds anything that the map does not. An empty
// directory has the zero lineage.
func (o Options) admit(data layout.Dir, line lineage.Lineage, catalog archive.Catalog) error {
	var reason string
	switch {
	case catalog.Map == 0:
		return nil
	case line.Map == 0:
		reason = fmt.Sprintf("it holds map %d, and %s holds none (is its disk mounted?)", catalog.Map, data)
	case line.Map != catalog.Map:
		reason = fmt.Sprintf("it holds map %d, and %s holds another, %d (a new, restored or salvaged map needs an empty archive directory)", catalog.Map, data, line.Map)
	case catalog.Newest != lineage.Run{} && !line.Holds(catalog.Newest):
		reason = fmt.Sprintf("it holds writes that %s lacks (is that an old copy?)", data)
	default:
		return nil
	}
	return fmt.Errorf("archive %s %w: %s. To go on from the archive, run `auxdb restore %[1]s --data NEWDIR`, and serve that with an empty archive directory. "+
		"To go on without what it holds, move its contents away, or name an empty directory", o.Archive, ErrArchiveMismatch, reason)
}

// A source is an open directory as the archive's follower sees it.
type source struct {
	options Options
	dir     layout.Claim
	files   *inventory
}

func markOf(at layout.Position, maker uint64, line lineage.Lineage) archive.Mark {
	if at.Offset == 0 {
		maker = 0
	}
	return archive.Mark{Position: at, Maker: maker, Run: line.Latest, Time: line.Time}
}

func (s source) Tip() archive.Tip {
	snapshot, last, line := s.files.ends()
	return archive.Tip{
		Map: line.Map, Device: snapshot.Device, SnapshotBytes: snapshot.Size,
		Snapshot: markOf(layout.Position{Log: snapshot.number}, 0, snapshot.start),
		End:      markOf(layout.Position{Log: last.number, Offset: last.Size}, last.run, line),
	}
}

func (s source) Admit(catalog archive.Catalog) error {
	return s.options.admit(s.dir.Dir, s.files.lineage(), catalog)
}

func (s source) CopyLog(ctx context.Context, from archive.Mark, sink io.Writer) (archive.Mark, error) {
	// A copy of the map that was started without writes has other logs of the same numbers.
	it, found := s.files.log(from.Log)
	if !found || from.Offset >= it.Size || from.Offset > 0 && from.Maker != it.run || from.Offset == 0 && from.Run != it.start.Latest {
		return from, archive.ErrGone
	}
	scan := &scanner{line: lineage.Lineage{Map: it.start.Map, Latest: from.Run, Time: from.Time}}
	scan.Sequence, scan.header.Run = from.Run.Last, it.run
	err := s.copy(scan, it, from.Offset, sink, func(file *File, data io.Reader) error {
		return scan.readLogPart(ctx, file, data, from.Position, it.Size)
	})
	if scan.unsealed == nil {
		return markOf(layout.Position{Log: from.Log + 1}, 0, scan.line), err
	}
	return markOf(scan.end, it.run, scan.line), err
}

func (s source) CopySnapshot(ctx context.Context, number uint64, sink io.Writer) error {
	it, _, _ := s.files.ends()
	if it.number != number {
		return archive.ErrGone
	}
	scan := &scanner{snapshot: number, line: it.start}
	return s.copy(scan, it, 0, sink, func(file *File, data io.Reader) error { return scan.readSnapshot(ctx, file, data) })
}

// copy passes a file through a scanner on its way to sink, so that damage is
// healed and never archived.
func (s source) copy(scan *scanner, it item, offset int64, sink io.Writer, read func(*File, io.Reader) error) error {
	file, err := disk.Open(it.path, os.O_RDONLY)
	if err != nil && !disk.IsMissing(err) {
		return err
	}
	damage := err
	if err == nil {
		defer file.Close()
		if info, err := file.Stat(); err != nil {
			return err
		} else if info.ID != it.ID {
			damage = fmt.Errorf("%s %w", it.path, errMisplaced)
		} else if err := read(scan.addFile(it.path), io.TeeReader(io.NewSectionReader(file, offset, it.Size-offset), sink)); err != nil {
			return err
		} else if damage = scan.FirstDamage(); damage == nil {
			return nil
		}
	}
	if err := s.dir.Check(); err != nil {
		return err
	}
	s.files.noteDamage(it.number, damage)
	return archive.ErrGone
}

func (source) ReadCatalog(ctx context.Context, d layout.Dir) (archive.Catalog, error) {
	return recoverCatalog(ctx, d)
}

func (source) Verify(ctx context.Context, d layout.Dir, span archive.Span, pause func() error) (intact archive.Mark, damage, err error) {
	return verifySpan(ctx, d, span, pause)
}

func verifySpan(ctx context.Context, d layout.Dir, span archive.Span, pause func() error) (intact archive.Mark, damage, err error) {
	s := &scanner{dir: d}
	enough := errors.New("nothing after damage can be restored")
	s.pause = func() error {
		if s.damaged {
			return enough
		}
		return pause()
	}
	switch err := s.readSpan(ctx, span); {
	case s.damaged:
		return s.intact, s.FirstDamage(), nil
	case disk.IsUnreadable(err):
		return s.intact, err, nil
	default:
		return s.intact, nil, err
	}
}

// recoverCatalog reads an archive's catalog, or works it out from the other files.
func recoverCatalog(ctx context.Context, d layout.Dir) (archive.Catalog, error) {
	s := &scanner{dir: d}
	if catalog, err := s.readCatalog(ctx); err != nil || !s.damaged {
		return catalog, err
	}
	l, err := d.List()
	if err != nil || len(l.Snapshots)+len(l.Logs) == 0 {
		return archive.Catalog{}, err
	}
	// This goes on past damage, and so finds the last write that is there at all.
	if s, err = scanDirectory(ctx, d, nil, 0); err != nil {
		return archive.Catalog{}, err
	} else if s.line.Map == 0 || s.line.Latest == (lineage.Run{}) {
		return archive.Catalog{}, fmt.Errorf("%s holds files too damaged to tell whose they are: move them away", d)
	}
	catalog := archive.Catalog{Map: s.line.Map, Newest: s.line.Latest}
	ends := append(l.Snapshots, max(s.snapshot, s.newest.Log)+1)
	for i, number := range l.Snapshots {
		var span archive.Span
		span.Start.Log, span.End.Log = number, ends[i+1]
		alone := archive.Span{Start: span.Start, End: span.Start}
		if span.Start, _, err = verifySpan(ctx, d, alone, ctx.Err); err == nil && span.Start.Time != 0 {
			span.End, _, err = verifySpan(ctx, d, span, ctx.Err)
			catalog.Spans = append(catalog.Spans, span)
		}
		if err != nil {
			return archive.Catalog{}, err
		}
	}
	return catalog, nil
}

// ScrubArchive reads the archive back from its disk, if there is one, and reports
// whether it had to be mended. It is safe from any goroutine.
func (l *Log) ScrubArchive(ctx context.Context) (healed bool, err error) {
	if l.follower == nil {
		return false, nil
	}
	return l.follower.Scrub(ctx)
}
