package persist

import (
	"context"
	"fmt"
	"slices"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
)

// This file reads an archive that mending has cut back, and the map has not yet
// made up for. The files beyond the cut no longer count, but are still there.

func cutBack(d layout.Dir, catalog archive.Catalog) *CorruptError {
	end := timeText(catalog.End().Time)
	return &CorruptError{d.Catalog(), 0, "damage has cost the archive the writes after " + end,
		fmt.Sprintf("let a running daemon mend it, restore with --until %s, or keep what is intact with `auxdb salvage --data %s --to NEWDIR`", end, d)}
}

// readPastCut reads all files, as in a data directory. It always reports damage.
func (s *scanner) readPastCut(ctx context.Context, catalog archive.Catalog) error {
	all, err := scanDirectory(ctx, s.dir, s.loader, 0)
	if disk.IsUnreadable(err) {
		return fmt.Errorf("%w; restore with --until %s, or copy the archive with a rescue tool and salvage the copy", err, timeText(catalog.End().Time))
	} else if err != nil {
		return err
	}
	all.Periods, all.TornBytes = s.Periods, 0
	if *s = *all; s.Sequence < catalog.Newest.Last && s.endIsSure() {
		s.Gaps = append(s.Gaps, Gap{s.Sequence + 1, catalog.Newest.Last})
	}
	if !s.damaged {
		file := s.addFile(s.dir.Catalog())
		file.Damage = append(file.Damage, cutBack(s.dir, catalog))
	}
	return nil
}

// readRoundCut is for a cut at a damaged snapshot. It reads the span before that,
// and then the logs after it.
func (s *scanner) readRoundCut(ctx context.Context, catalog archive.Catalog) error {
	l, err := s.dir.List()
	if err != nil {
		return err
	}
	last := catalog.Spans[len(catalog.Spans)-1]
	if len(l.Snapshots) == 0 || slices.Max(l.Snapshots) <= last.Start.Log {
		return fmt.Errorf("directory %s %w", s.dir, ErrNoMap)
	}
	if err := s.readSpan(ctx, last); err != nil {
		return err
	}
	s.snapshot, s.unsealed = slices.Max(l.Snapshots), nil
	if err := s.readLogs(ctx, l.Logs); err != nil || s.Sequence >= catalog.Newest.Last {
		return err
	}
	return cutBack(s.dir, catalog)
}
